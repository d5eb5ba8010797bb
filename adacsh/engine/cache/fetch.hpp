#pragma once

#include "adacsh/engine/cache/cache.hpp"
#include "adacsh/engine/format/partial_block.hpp"

namespace adacsh::engine {

/// One block of the cache device to read and check.
struct Fetch {
  CachedBlock block;
  std::span<std::byte> into;
  std::optional<Error> error;       ///< EBADMSG for a wrong checksum.
  SectorSet sectors = all_sectors;  ///< Those of `into` that are valid.
  bool newly_damaged = false;       ///< An only copy has failed for the first time.

  /// The origin has flushed a retiring block, so that one is as good as a copy.
  bool is_only_copy() const { return is_dirty(block.state) && block.state != BlockState::retiring; }
};

/// Reads blocks that cannot change meanwhile. An only copy that fails becomes `damaged`. The call
/// itself fails only for a lack of memory.
Result<> fetch_blocks(CachedVolume& volume, std::span<Fetch> fetches, EngineCounters& counts);

/// For blocks that may change meanwhile. False unless all are as they were; it reports nothing.
bool read_if_sound(Cache& cache, std::span<const Fetch> fetches);

/// The two halves of `fetch_blocks`, for blocks that may change meanwhile. Between them, the caller
/// takes back the errors of blocks that have changed, and marks the other failed ones as damaged.
Result<> read_and_check(Cache& cache, std::span<Fetch> fetches, EngineCounters& counts);
void report_errors(CachedVolume& volume, std::span<Fetch> fetches, EngineCounters& counts);

}  // namespace adacsh::engine
