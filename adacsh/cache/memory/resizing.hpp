#pragma once

#include "adacsh/cache/memory/cache_host.hpp"
#include "adacsh/cache/memory/cache_state.hpp"

// How a space gains and loses room while requests go on. Call both from outside the gate.

namespace adacsh {

/// Tries to get free slots, from the area that is being backed or from a new one, unless another
/// thread has tried since `attempts_seen`. It waits for one piece of memory, not for a whole area.
void grow_space(GatedState& gated, const CacheHost& host, const CacheSpace& space,
                std::uint64_t attempts_seen);

/// Takes out, with their blocks, the areas that have had no use after `time`, oldest first. One
/// thread at a time may call it, and the areas may hold no pinned block.
BlockStore::Areas shrink_space(GatedState& gated, const CacheSpace& space, Time time);

}  // namespace adacsh
