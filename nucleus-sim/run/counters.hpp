#pragma once

#include <atomic>
#include <cstdint>

namespace adacsh::sim {

/// What the nucleus counts; `NucleusStatistics` says what each means. A reset leaves them alone.
struct Counters {
  using Counter = std::atomic<std::uint64_t>;
  Counter commands, logical_reads, pool_misses, pool_writes, pool_evictions;
  Counter work_reads, work_writes;
  Counter pool_blocks, dirty_blocks;
};

}  // namespace adacsh::sim
