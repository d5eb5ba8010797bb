#pragma once

#include <array>
#include <optional>
#include <vector>

#include "adacsh/engine/cache/fetch.hpp"
#include "adacsh/engine/cleaning/write_back.hpp"
#include "adacsh/engine/lines/dirty_blocks.hpp"

namespace adacsh::engine {

/// Moves a few runs at a time from the cache device to a volume's origin, in one batch of reads and
/// one of writes. It locks none of the volume's blocks, so clients read and write them meanwhile.
/// For one thread.
class Window {
 public:
  static constexpr std::uint64_t max_runs = 64;
  static constexpr std::uint64_t max_blocks = Cache::write_back_buffer_bytes / block_bytes;

  struct Outcome {
    std::size_t runs = 0;                 ///< How many of the runs have been dealt with.
    std::span<const CacheBlock> written;  ///< Valid until the next call.
    bool any_sent = false;                ///< Even if clients have written all of them again.
    std::chrono::nanoseconds origin_time{};
    std::optional<Error> damage, origin_error;
  };

  Window(CachedVolume& volume, DirtyBlocks& blocks, WriteBackKind kind);

  /// Sends the first run, and those that follow it up to one that a client is writing on the
  /// origin. It fails for the journal and for a lack of memory, and then leaves the blocks due.
  Result<Outcome> send(std::span<const DirtyRun> runs);

 private:
  std::size_t lock_runs(std::span<const DirtyRun> runs);
  /// Reads the claimed blocks, and makes pieces of those that are to be written.
  Result<> read(Outcome& outcome, EngineCounters& counts);
  Result<> send_once(std::span<const DirtyRun> runs, Outcome& outcome);
  Result<> send_all(std::span<const DirtyRun> runs, Outcome& outcome);
  void count(const EngineCounters& counts);

  CachedVolume& volume_;
  Cache& cache_;
  DirtyBlocks& blocks_;
  const WriteBackKind kind_;
  const BufferPool::Loan buffer_;
  std::array<std::optional<RangeLocks::Lock>, max_runs> locks_;
  std::vector<DirtyBlocks::Claimed> claimed_;
  std::vector<DirtyRun> missed_;
  std::vector<Fetch> fetches_;
  std::vector<WritePiece> pieces_;
  std::vector<CacheBlock> written_;
};

}  // namespace adacsh::engine
