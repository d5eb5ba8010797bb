#pragma once

#include <chrono>
#include <span>
#include <stop_token>

#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

/// One batch of the write-back that the settings call for. Returns how long to wait for the next.
std::chrono::nanoseconds run_cleaner(Cache& cache);

/// Writes back, in one pass, what is dirty now in these active volumes, and returns its bytes. It
/// goes on past blocks and origins that fail, and then fails itself.
Result<std::uint64_t> drain_volumes(Cache& cache, std::span<CachedVolume* const> volumes,
                                    const std::stop_token& stop);

/// Leaves a quiesced volume with no dirty block, or fails. Needs the cleaning mutex.
Result<> drain_quiesced(CachedVolume& volume);

/// Whether the journal is broken and the origin's mark does not say so yet.
bool must_fall_back(const CachedVolume& volume);

/// Lets a volume go on without its broken cache: drains what can be read, and marks the origin.
/// The caller holds no lock. Does nothing if the volume has left the cache, or has fallen back.
Result<> fall_back(Cache& cache, Backing& backing);

}  // namespace adacsh::engine
