#pragma once

#include <chrono>

#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

/// Records the fresh blocks of a volume as clean, after a flush of its origin. Needs the confirming
/// mutex. The entries are yet to be committed.
void confirm_fresh(CachedVolume& volume);

/// Called after a request that has added work: does what may not pile up further, and wakes the
/// threads for the rest. A failure shows as a broken journal.
void keep_up(Cache& cache);

// One round of each background job. They return how long to wait for the next.

/// Commits after `autocommit_time`, and copies payloads to their places.
std::chrono::nanoseconds run_committer(Cache& cache);
/// Flushes the origins after `autocommit_time`, confirms fresh blocks and makes checkpoints.
std::chrono::nanoseconds run_housekeeper(Cache& cache);

}  // namespace adacsh::engine
