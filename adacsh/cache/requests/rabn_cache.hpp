#pragma once

#include <atomic>
#include <span>

#include "adacsh/advisor/monitors.hpp"
#include "adacsh/cache/memory/block_memory.hpp"
#include "adacsh/cache/requests/block_locks.hpp"
#include "adacsh/cache/requests/data_sets.hpp"
#include "adacsh/cache/requests/track_buffers.hpp"

namespace adacsh {

/// The request paths of the RAM tier, between `BlockMemory` and the data sets. Every transfer and
/// every change of a cached block is made under that block's lock. Thread-safe.
class RabnCache {
 public:
  RabnCache(const CacheHost& host, BlockMemory& memory, DataSets& data_sets, Monitors& monitors);

  // read.cpp
  /// Reads whole blocks from the cache or their data sets. A caller that knows the one data set of
  /// all the blocks may name it.
  Result<> read(BlockAddress first, std::span<std::byte> blocks, Access access,
                const PlacedDataSet* data_set = nullptr);
  /// Reads those blocks into the cache whose partitions are enabled.
  Result<> prefetch(Extent extent);

  // write.cpp
  /// Writes whole blocks through, or pins them in a Work cache at 100%.
  Result<> write(BlockAddress first, std::span<const std::byte> blocks);
  /// Runs a `request` that changes `blocks` of a volume. The cache then takes `new_bytes`, from
  /// `offset` in the first block. Without them, or after a failure, it drops the blocks.
  Result<> change(Extent blocks, std::size_t offset, std::span<const std::byte> new_bytes,
                  const auto& request) {
    if (!new_bytes.empty()) note_use(ReferenceMonitor::Use::write, blocks);
    const auto lock = lock_blocks(blocks);
    Result<> result =
        data_sets_.count_write(blocks.component, blocks.rabns.blocks(), catch_shortage(request));
    if (result && !new_bytes.empty()) {
      memory_.update({blocks.component, blocks.rabns.first}, offset, new_bytes);
    } else {
      memory_.erase(blocks, BlockStore::Pinned::drop);
    }
    return result;
  }
  /// Takes a block from the buffer pool, under victim placement.
  Result<> offer(BlockAddress address, std::span<const std::byte> block, Access access);
  /// Drops blocks, once the requests in flight for them have ended. It holds up no later request.
  void invalidate(Extent extent, BlockStore::Pinned pinned);
  /// Drops a volume's blocks, and frees its RABNs and its file number.
  void remove(PlacedDataSet& volume);

  // pinned_work.cpp. A Work cache at 100% skips writes, and pins the blocks as their only copy.
  /// Writes the space's pinned blocks to their data set, and unpins them.
  Result<> write_back(const CacheSpace& space);
  /// While a scope lives no block becomes pinned, so after `write_back` a space can lose its
  /// blocks. Making one needs the administration mutex.
  class WriteThroughScope {
   public:
    explicit WriteThroughScope(RabnCache& cache);
    ~WriteThroughScope() { cache_.work_writes_through_ = false; }
    WriteThroughScope(const WriteThroughScope&) = delete;
    WriteThroughScope& operator=(const WriteThroughScope&) = delete;

   private:
    RabnCache& cache_;
  };

  void set_track_buffers(std::uint32_t count) { track_buffers_.set_limit(count); }
  std::uint64_t misses(Component component) const;
  /// Fills in the counts of requests, and their latency.
  void report(Statistics& statistics) const;
  /// Also resets the counters of the data sets and the monitors.
  void reset_counters();

 private:
  class Miss;

  struct MissCounters {
    PerComponent<Counter> blocks;
    LatencyCounter latency;
  };

  BlockLocks::Lock lock_blocks(Extent extent) {
    return {block_locks_[extent.component], extent.rabns};
  }
  /// Tells the monitors of any use but a hit, which the stores report. May ask the file catalog.
  void note_use(ReferenceMonitor::Use use, Extent extent);
  Result<> write_run(const PlacedDataSet& data_set, RabnRange rabns,
                     std::span<const std::byte> blocks);
  static std::unexpected<Error> lost_work(Rabn rabn);

  const CacheHost& host_;
  const GatedState& state_;
  BlockMemory& memory_;
  DataSets& data_sets_;
  Monitors& monitors_;
  PerComponent<BlockLocks> block_locks_;
  std::atomic<bool> work_writes_through_ = false;
  TrackBuffers track_buffers_;
  Striped<MissCounters> misses_;
  Counter track_reads_, read_ahead_blocks_, no_buffer_reads_, skipped_work_writes_;
};

}  // namespace adacsh
