#include "adacsh/cache/memory/block_memory.hpp"

#include <algorithm>
#include <array>

#include "adacsh/cache/memory/resizing.hpp"

namespace adacsh {
namespace {

/// The RABNs of one component that may be cached, in order and without overlaps.
std::vector<RabnRange> cacheable_rabns(std::vector<Extent> extents, Component component) {
  const Rabn lowest = component == Component::asso ? first_cached_asso_rabn : Rabn{1};
  std::ranges::sort(extents, {}, [](const Extent& extent) { return extent.rabns.first; });
  std::vector<RabnRange> ranges;
  for (const Extent& extent : extents) {
    const Rabn first =
        std::max(extent.rabns.first, ranges.empty() ? lowest : ranges.back().last + 1);
    const Rabn last = std::min(extent.rabns.last, max_rabn);
    if (extent.component == component && first <= last) ranges.push_back({first, last});
  }
  return ranges;
}

}  // namespace

Route BlockMemory::route(BlockAddress address) {
  Route known = known_route(address);
  if (!known.has_partition && learn_extents(address)) return known_route(address);
  return known;
}

Route BlockMemory::known_route(BlockAddress address) const {
  const auto state = state_.read();
  const auto [partition, rabns] = state->partitions.at(address);
  if (partition == nullptr) return {{address.rabn, address.rabn}};
  partition->counters->accessed(state->spaces.now());
  return {rabns, partition->enabled, true};
}

void BlockMemory::count_excp(BlockAddress address, std::chrono::nanoseconds time) const {
  const auto state = state_.read();
  if (const Partition* partition = state->partitions.at(address).partition)
    partition->counters->excp_time.record(time);
}

bool BlockMemory::learn_extents(BlockAddress address) {
  if (address.component == Component::work ||
      state_.read()->policy.settings().mode != CachingMode::file)
    return false;
  const auto learn = [&] {
    const std::optional<FileNumber> file = catalog_.file_of(address);
    if (!file || state_.read()->partitions.file(*file, address.component) == nullptr) return false;

    const std::vector<Extent> extents = catalog_.extents_of(*file);
    PerComponent<std::vector<RabnRange>> rabns{cacheable_rabns(extents, Component::asso),
                                               cacheable_rabns(extents, Component::data)};
    const auto has_block = [&](RabnRange range) { return range.contains(address.rabn); };
    if (std::ranges::none_of(rabns[address.component], has_block)) return false;

    const auto state = state_.write();
    for (const Component component : {Component::asso, Component::data}) {
      if (const Partition* partition = state->partitions.file(*file, component)) {
        state->partitions.set_extents(*partition, std::move(rabns[component]));
      }
    }
    return true;
  };
  return catch_shortage(learn).value_or(false);
}

void BlockMemory::forget_extents(FileNumber file, Component component) {
  const auto state = state_.write();
  if (const Partition* partition = state->partitions.file(file, component))
    state->partitions.set_extents(*partition, {});
}

BlockStore::Lookup BlockMemory::read(BlockAddress address, std::span<std::byte> into,
                                     HitEffect effect) const {
  const auto state = state_.read();
  for (BlockStore* store : state->spaces.stores_of(address.component)) {
    const BlockStore::Lookup found = store->read(address.rabn, into, effect);
    if (found != BlockStore::Lookup::absent) return found;
  }
  return BlockStore::Lookup::absent;
}

BlockStore::Lookup BlockMemory::read_if_pinned(Rabn work_rabn, std::span<std::byte> into) const {
  const auto state = state_.read();
  for (const BlockStore* store : state->spaces.stores_of(Component::work)) {
    const BlockStore::Lookup found = store->read_if_pinned(work_rabn, into);
    if (found != BlockStore::Lookup::absent) return found;
  }
  return BlockStore::Lookup::absent;
}

bool BlockMemory::seems_to_hold(BlockAddress address) const {
  const auto state = state_.read();
  return std::ranges::any_of(
      state->spaces.stores_of(address.component),
      [&](const BlockStore* store) { return store->seems_to_hold(address.rabn); });
}

bool BlockMemory::insert(BlockAddress first, std::span<const std::byte> blocks, Place place) {
  BlockStore::Added added;
  while (!blocks.empty()) {
    added = insert_some(first, blocks, place);
    first.rabn = first.rabn + added.blocks;
    blocks = blocks.subspan(added.blocks * host_.block_bytes(first.component));
  }
  return added.admission == BlockStore::Admission::held;
}

BlockStore::Added BlockMemory::insert_some(BlockAddress first, std::span<const std::byte> blocks,
                                           Place place) {
  using Eviction = BlockStore::Eviction;
  const std::size_t block_bytes = host_.block_bytes(first.component);
  for (bool has_asked = false;;) {
    const CacheSpace* full = nullptr;
    std::uint64_t attempts = 0;
    {
      const auto state = state_.read();
      if (const auto [partition, rabns] = state->partitions.at(first); partition != nullptr) {
        const std::size_t count =
            std::min(blocks.size() / block_bytes, rabns.last - first.rabn + 1);
        const Time now = state->spaces.now();
        partition->counters->accessed(now);
        if (!partition->takes_blocks()) return {count, BlockStore::Admission::refused};
        full = partition->space;
        attempts = full->growth_attempts;
        const bool may_grow = full->may_grow(now, state->policy.settings().tuning.retry);
        const BlockStore::Added added =
            full->store().add(first.rabn, partition->owner, blocks.first(count * block_bytes),
                              place, may_grow ? Eviction::only_at_quota : Eviction::allowed);
        if (added.admission != BlockStore::Admission::no_room) return added;
      }
    }
    if (full != nullptr) {
      grow_space(state_, host_, *full, attempts);
    } else if (std::exchange(has_asked, true) || !learn_extents(first)) {
      return {1, BlockStore::Admission::refused};
    }
  }
}

void BlockMemory::update(BlockAddress first, std::size_t offset, std::span<const std::byte> bytes) {
  const std::size_t block_bytes = host_.block_bytes(first.component);
  for (; !bytes.empty(); ++first.rabn, offset = 0) {
    const auto piece = bytes.first(std::min(bytes.size(), block_bytes - offset));
    bytes = bytes.subspan(piece.size());
    if (const bool is_pooled = state_.read()->policy.takes_victims(first); is_pooled) {
      erase({first.component, {first.rabn, first.rabn}}, BlockStore::Pinned::drop);
    } else if (!overwrite(first, offset, piece) && piece.size() == block_bytes) {
      insert(first, piece, Place::policy);
    }
  }
}

bool BlockMemory::overwrite(BlockAddress address, std::size_t offset,
                            std::span<const std::byte> bytes) {
  bool was_cached = false;
  const auto state = state_.read();
  // Where files have moved, a block may be in a space that is no longer its own.
  for (BlockStore* store : state->spaces.stores_of(address.component)) {
    if (store->overwrite(address.rabn, offset, bytes, Place::policy)) was_cached = true;
  }
  return was_cached;
}

bool BlockMemory::pin(Rabn work_rabn, std::span<const std::byte> block) {
  const BlockAddress address{Component::work, work_rabn};
  {
    const auto state = state_.read();
    const Partition* const partition = state->partitions.at(address).partition;
    if (partition == nullptr || !partition->takes_blocks() || !partition->skips_writes)
      return false;
    if (partition->space->store().overwrite(work_rabn, 0, block, Place::pinned)) return true;
  }
  return insert(address, block, Place::pinned);
}

void BlockMemory::erase(Extent extent, BlockStore::Pinned pinned) {
  // The list of stores may change between two steps. A store lasts for ever, and one that joins the
  // list is empty.
  std::array<BlockStore*, 2 * all_space_types.size()> stores{};
  {
    const auto state = state_.read();
    const std::vector<BlockStore*>& listed = state->spaces.stores_of(extent.component);
    ADACSH_CHECK(listed.size() <= stores.size());
    std::ranges::copy(listed, stores.begin());
  }
  for (BlockStore* store : stores) {
    if (store == nullptr) break;
    BlockStore::Erasure progress;
    in_steps(state_, [&] { return store->erase_step(extent.rabns, pinned, progress); });
  }
}

}  // namespace adacsh
