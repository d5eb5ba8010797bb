#include "adacsh/cache/requests/block_locks.hpp"

#include <algorithm>
#include <bit>

#include "adacsh/base/hash.hpp"

namespace adacsh {
namespace {

void extend_to_cover(std::optional<RabnRange>& range, RabnRange more) {
  range = range ? RabnRange{std::min(range->first, more.first), std::max(range->last, more.last)}
                : more;
}

}  // namespace

std::uint32_t BlockLocks::shards_of(RabnRange blocks) {
  constexpr std::uint64_t region_blocks = 1024;
  constexpr std::uint32_t all = (1U << shard_count) - 1;
  const std::uint64_t first = number(blocks.first) / region_blocks;
  const std::uint64_t last = number(blocks.last) / region_blocks;
  if (last - first >= shard_count) return all;
  std::uint32_t shards = 0;
  for (std::uint64_t region = first; region <= last; ++region) {
    shards |= 1U << scramble(region) % shard_count;
  }
  return shards;
}

bool BlockLocks::Claim::waits_for(const Claim& other) const {
  if (other.purpose == Purpose::wait) return false;
  const bool changes = purpose == Purpose::change || other.purpose == Purpose::change;
  return changes ? blocks.overlaps(other.blocks) : window.overlaps(other.window);
}

void BlockLocks::Claim::note_change(const Claim& other) {
  if (purpose == Purpose::read && other.purpose == Purpose::change && window.overlaps(other.blocks))
    extend_to_cover(spoiled, other.blocks);
}

BlockLocks::Claim::Claim(Shard& in, Purpose why, RabnRange own, RabnRange around)
    : shard(in), purpose(why), blocks(own), window(around) {
  MutexLock guard(in.mutex);
  earlier = std::exchange(in.latest, this);
  if (earlier != nullptr) earlier->later = this;
  for (Claim* other = earlier; other != nullptr; other = other->earlier) {
    other->note_change(*this);
    note_change(*other);
  }
  for (;;) {
    for (blocker = earlier; blocker != nullptr && !waits_for(*blocker);) blocker = blocker->earlier;
    if (blocker == nullptr) return;
    blocker->awaited = true;
    while (blocker != nullptr) guard.wait(released);
  }
}

BlockLocks::Claim::~Claim() {
  const MutexLock guard(shard.mutex);
  for (Claim* other = later; awaited && other != nullptr; other = other->later) {
    if (other->blocker != this) continue;
    other->blocker = nullptr;
    other->released.notify_one();
  }
  if (earlier != nullptr) earlier->later = later;
  (later != nullptr ? later->earlier : shard.latest) = earlier;
}

// Every request takes its shards in ascending order, so no waits form a circle.
BlockLocks::Lock::Lock(BlockLocks& locks, Purpose purpose, RabnRange blocks, RabnRange window) {
  for (std::uint32_t left = shards_of(window); left != 0; left &= left - 1) {
    const int shard = std::countr_zero(left);
    claims_[shard].emplace(locks.shards_[shard], purpose, blocks, window);
  }
}

std::optional<RabnRange> BlockLocks::Lock::take_window() {
  std::optional<RabnRange> spoiled;
  for (std::optional<Claim>& claim : claims_) {
    if (!claim) continue;
    const MutexLock guard(claim->shard.mutex);
    claim->blocks = claim->window;
    if (claim->spoiled) extend_to_cover(spoiled, *claim->spoiled);
  }
  return spoiled;
}

void BlockLocks::wait_for_earlier(RabnRange blocks) {
  for (std::uint32_t left = shards_of(blocks); left != 0; left &= left - 1) {
    const Claim claim(shards_[std::countr_zero(left)], Purpose::wait, blocks, blocks);
  }
}

}  // namespace adacsh
