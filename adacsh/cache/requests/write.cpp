#include "adacsh/cache/requests/rabn_cache.hpp"

namespace adacsh {

Result<> RabnCache::write(BlockAddress first, std::span<const std::byte> blocks) {
  const BlockGeometry geometry = host_.geometry[first.component];
  while (!blocks.empty()) {
    const auto data_set = ADACSH_TRY(data_sets_.locate(first));
    const RabnRange run =
        data_set->run_from(first.rabn, blocks.size() / geometry.block_bytes, geometry);
    const std::size_t run_bytes = run.blocks() * geometry.block_bytes;
    ADACSH_TRY(write_run(*data_set, run, blocks.first(run_bytes)));
    note_use(ReferenceMonitor::Use::write, {first.component, run});
    first.rabn = run.last + 1;
    blocks = blocks.subspan(run_bytes);
  }
  return {};
}

Result<> RabnCache::write_run(const PlacedDataSet& data_set, RabnRange rabns,
                              std::span<const std::byte> blocks) {
  const Component component = data_set.extent.component;
  const std::size_t block_bytes = host_.block_bytes(component);
  const auto lock = lock_blocks({component, rabns});
  ADACSH_TRY(data_set.check_present());
  // Work that is cached at 100% is not written through: it stays pinned in RAM, as the only copy.
  while (component == Component::work && !work_writes_through_ &&
         memory_.pin(rabns.first, blocks.first(block_bytes))) {
    skipped_work_writes_.add();
    ++rabns.first;
    blocks = blocks.subspan(block_bytes);
    if (blocks.empty()) return {};
  }
  Result<> written =
      catch_shortage([&] { return data_sets_.write(data_set, rabns.first, blocks); });
  if (written) {
    memory_.update({component, rabns.first}, /*offset=*/0, blocks);
  } else {
    // The data set's bytes are now unknown. Pinned blocks stay, for they are the only copy.
    memory_.erase({component, rabns}, BlockStore::Pinned::keep);
  }
  return written;
}

Result<> RabnCache::offer(BlockAddress address, std::span<const std::byte> block, Access access) {
  const auto data_set = ADACSH_TRY(data_sets_.locate(address));
  Place place{};
  {
    const auto state = state_.read();
    if (!state->policy.takes_victims(address)) return {};
    place = state->policy.effect_of(address, access) == HitEffect::scan ? Place::scanned
                                                                        : Place::policy;
  }
  const Extent extent{address.component, {address.rabn, address.rabn}};
  note_use(ReferenceMonitor::Use::offer, extent);
  const auto lock = lock_blocks(extent);
  ADACSH_TRY(data_set->check_present());
  memory_.insert(address, block, place);
  return {};
}

void RabnCache::invalidate(Extent extent, BlockStore::Pinned pinned) {
  // Later requests bring the new bytes, so it does not matter whether their blocks stay.
  block_locks_[extent.component].wait_for_earlier(extent.rabns);
  memory_.erase(extent, pinned);
}

void RabnCache::remove(PlacedDataSet& volume) {
  const auto lock = lock_blocks(volume.extent);
  memory_.erase(volume.extent, BlockStore::Pinned::drop);
  // The data set goes first, or a request could map its blocks to the file again.
  data_sets_.remove(volume);
  memory_.forget_extents(volume.file, volume.extent.component);
}

}  // namespace adacsh
