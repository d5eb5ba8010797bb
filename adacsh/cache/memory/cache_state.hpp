#pragma once

#include <span>

#include "adacsh/base/reader_gate.hpp"
#include "adacsh/base/steps.hpp"
#include "adacsh/cache/memory/cache_policy.hpp"
#include "adacsh/cache/memory/partition_table.hpp"

namespace adacsh {

/// What every request reads, and what only commands, timers and growth change.
///
/// Locks are taken in this order: the session's administration mutex, a block lock, a space's
/// `growth`, the gate, a store's mutex. Only the first two are held across I/O.
struct RamTierState {
  CachePolicy policy;
  SpaceTable spaces;
  PartitionTable partitions;
};
using GatedState = Gated<RamTierState>;

/// Calls `step` under the gate's read lock until it returns false, and holds no lock in between.
inline void in_steps(const GatedState& gated, const auto& step) {
  for (;; pause_between_steps()) {
    if (const auto state = gated.read(); !step()) return;
  }
}

/// Finishes the stepwise work that changes of its settings or its size have left a space with.
inline void settle(const GatedState& gated, const CacheSpace& space) {
  in_steps(gated, [&] { return space.store().settle_step(); });
}

/// The hit path: copies from `offset` in one block, if that needs no waiting.
inline bool try_hit(const GatedState& gated, BlockAddress address, std::size_t offset,
                    std::span<std::byte> into, Access access) {
  const auto state = gated.try_read();
  if (!state) return false;
  const HitEffect effect = state->policy.effect_of(address, access);
  // A component seldom has more than one space, so asking each beats finding the block's partition.
  for (BlockStore* store : state->spaces.stores_of(address.component)) {
    if (store->try_read(address.rabn, offset, into, effect)) return true;
  }
  return false;
}

}  // namespace adacsh
