#include "adacsh/cache/warming.hpp"

#include "adacsh/cache/growth.hpp"
#include "adacsh/cache/routing.hpp"

namespace adacsh {
namespace {

CacheSpace* data_dataspace(RabnCache& cache) {
  const auto at = cache.spaces.find({Part::data, SpaceType::dataspace});
  return at == cache.spaces.end() ? nullptr : &at->second;
}

/// The blocks that lie in a data set, with their files' extents learnt.
std::vector<BlockStore::Placed> placed_blocks(RabnCache& cache,
                                              const std::vector<Handover::Block>& blocks) {
  std::vector<BlockStore::Placed> placed;
  placed.reserve(blocks.size());
  for (const Handover::Block& block : blocks) {
    const std::vector<Extent> volume = cache.data_sets.extents_of(block.volume);
    if (volume.empty() || block.position >= volume[0].rabns.blocks()) continue;
    const Rabn rabn = volume[0].rabns.first + block.position;
    if (route(cache, {Component::data, rabn}).caching) placed.push_back({rabn, Slot{block.slot}});
  }
  return placed;
}

}  // namespace

Handover hand_over(RabnCache& cache) {
  Handover handover;
  CacheSpace* const space = data_dataspace(cache);
  if (space == nullptr) return handover;
  const ReaderGate::Closure closed(cache.gate);
  for (const auto [rabn, slot] : space->store.drop_all()) {
    if (const auto data_set = cache.data_sets.locate({Component::data, rabn})) {
      handover.blocks.push_back(
          {rabn - (*data_set)->extent.rabns.first, number(slot), (*data_set)->file});
    }
  }
  handover.areas = shrink(cache, *space, Time::max());
  // An area that stayed would shift the slots of the others.
  if (space->store.area_count() > 0) handover.blocks.clear();
  return handover;
}

std::uint64_t take_over(RabnCache& cache, Handover handover) {
  CacheSpace* const space = data_dataspace(cache);
  if (space == nullptr) return 0;
  const std::vector<BlockStore::Placed> placed = placed_blocks(cache, handover.blocks);
  if (placed.empty()) return 0;

  const std::lock_guard growing(space->growth);
  const ReaderGate::Closure closed(cache.gate);
  if (space->store.area_count() > 0) return 0;
  // The blocks of an area that is left out name slots that do not exist.
  for (std::unique_ptr<Area>& area : handover.areas) {
    if (space->areas_to_come() == 0 || !space->store.add_area(area)) break;
  }
  ++space->growth_attempts;
  for (const BlockStore::Placed& block : placed) {
    const Tenant* const tenant = cache.tenants.at({Component::data, block.rabn}).tenant;
    if (tenant != nullptr && tenant->space == space) space->store.restore(block, tenant->owner);
  }
  // This also evicts what files hold beyond their caps.
  after_resizing(cache, *space);
  SpaceStatistics statistics;
  space->store.report(statistics);
  return statistics.blocks;
}

}  // namespace adacsh
