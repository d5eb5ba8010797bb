#include "adacsh/cache/requests/block_locks.hpp"

#include <bit>
#include <utility>

#include "adacsh/base/hash.hpp"

namespace adacsh {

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

BlockLocks::Claim::Claim(Shard& in, Purpose why, RabnRange own)
    : shard(in), purpose(why), blocks(own) {
  MutexLock guard(in.mutex);
  earlier = std::exchange(in.latest, this);
  if (earlier != nullptr) earlier->later = this;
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
BlockLocks::Lock::Lock(BlockLocks& locks, RabnRange blocks) {
  for (std::uint32_t left = shards_of(blocks); left != 0; left &= left - 1) {
    const int shard = std::countr_zero(left);
    claims_[shard].emplace(locks.shards_[shard], Purpose::lock, blocks);
  }
}

void BlockLocks::wait_for_earlier(RabnRange blocks) {
  for (std::uint32_t left = shards_of(blocks); left != 0; left &= left - 1) {
    const Claim claim(shards_[std::countr_zero(left)], Purpose::wait, blocks);
  }
}

}  // namespace adacsh
