#include "adacsh/cache/admin/cache_manager.hpp"
#include "adacsh/cache/memory/resizing.hpp"

namespace adacsh {

Handover CacheManager::hand_over() {
  Handover handover;
  const CacheSpace* const space = state_.read()->spaces.find(Part::data, SpaceType::dataspace);
  if (space == nullptr) return handover;
  std::vector<BlockStore::Placed> dropped;
  {
    const auto state = state_.write();
    dropped = space->store().drop_all();
  }
  handover.areas = shrink_space(state_, *space, Time::max());
  for (const auto [rabn, position] : dropped) {
    if (const auto data_set = view_.data_sets().locate({Component::data, rabn})) {
      handover.blocks.push_back(
          {rabn - (*data_set)->extent.rabns.first, position, (*data_set)->file});
    }
  }
  if (handover.areas.empty()) handover.blocks.clear();  // For lack of memory.
  return handover;
}

std::uint64_t CacheManager::take_over(Handover handover) {
  const CacheSpace* const space = state_.read()->spaces.find(Part::data, SpaceType::dataspace);
  if (space == nullptr) return 0;
  std::vector<BlockStore::Placed> placed;
  placed.reserve(handover.blocks.size());
  for (const Handover::Block& block : handover.blocks) {
    const std::vector<Extent> volume = view_.data_sets().extents_of(block.volume);
    if (volume.empty() || block.position >= volume[0].rabns.blocks()) continue;
    const Rabn rabn = volume[0].rabns.first + block.position;
    if (memory_.route({Component::data, rabn}).caching) placed.push_back({rabn, block.slot});
  }
  if (placed.empty()) return 0;

  const MutexLock growing(space->growth);
  const auto state = state_.write();
  if (space->store().area_count() > 0) return 0;
  CacheSpace& own = state->spaces.edit(*space);
  // The blocks of an area that is left out name slots that do not exist, and are not restored.
  for (std::unique_ptr<Area>& area : handover.areas) {
    if (!own.adopt(area)) break;
  }
  for (const BlockStore::Placed& block : placed) {
    const Partition* const partition =
        state->partitions.at({Component::data, block.rabn}).partition;
    if (partition != nullptr && partition->space == space)
      own.store().restore(block, partition->owner);
  }
  own.set_class_quotas();
  while (own.store().settle_step()) {
  }
  return space->statistics().blocks;
}

}  // namespace adacsh
