#pragma once

#include <stop_token>

#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

/// Writes back, in one pass, what is dirty now in these volumes, and returns
/// its bytes. No volume waits for another. It goes on past blocks and origins that fail, and then
/// fails itself. The caller has no turn.
Result<std::uint64_t> drain_volumes(Cache& cache, std::span<const VolumeIndex> volumes,
                                    const std::stop_token& stop);

/// Leaves a quiesced volume with no dirty block, or fails. The caller has its turn at write-back.
Result<> drain_quiesced(CachedVolume& volume);

/// Whether the journal is broken and the origin's mark does not say so yet.
bool must_fall_back(const CachedVolume& volume);

/// Lets the volume of `backing` go on without the broken cache: drains what can be read, and marks
/// the origin. The caller holds no lock. Does nothing for a volume that has left the cache, or has
/// fallen back.
Result<> fall_back(Cache& cache, const Backing* backing);
/// The same for a caller that has the volume's turn at write-back.
Result<> fall_back_in_turn(CachedVolume& volume);

}  // namespace adacsh::engine
