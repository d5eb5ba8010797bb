#pragma once

#include <array>
#include <atomic>
#include <chrono>

#include "adacsh/base/counter.hpp"
#include "adacsh/cache/statistics.hpp"

namespace adacsh {

/// Gathers a `Timing` from any thread.
class TimingCounter {
 public:
  using Stopwatch = std::chrono::steady_clock;

  void record(std::chrono::nanoseconds time);
  /// Returns the time recorded.
  std::chrono::nanoseconds record_since(Stopwatch::time_point start);
  std::uint64_t samples() const { return samples_.get(); }
  bool empty() const { return samples() == 0; }
  Timing get() const;
  void reset();

 private:
  Counter samples_, total_ns_;
  std::atomic<std::uint64_t> min_ns_ = ~std::uint64_t{0}, max_ns_ = 0;
};

/// Gathers a `LatencyHistogram` from any thread. It shares no cache line with its neighbours.
class alignas(64) LatencyCounter {
 public:
  void add(std::chrono::nanoseconds time);
  void add_to(LatencyHistogram& histogram) const;
  void reset();

 private:
  Counter total_ns_;
  std::array<Counter, LatencyHistogram::bucket_count> counts_;
};

/// The live counters of a range or file.
struct UsageCounters {
  static constexpr Time never = Time::min();

  // What a hit reads comes first, to lie in one cache line.
  Counter logged_hits;  ///< Raised under the lock of the block store, as is `cache_writes`.
  std::atomic<Time> last_access = never;
  TimingCounter hit_time;
  Counter unlogged_hits;  ///< Hits that found their thread's log full.
  // What a miss writes has the next line.
  alignas(64) TimingCounter excp_time;
  Counter cache_writes;

  void accessed(Time now) {
    if (last_access.load(std::memory_order_relaxed) != now) last_access = now;
  }
  std::uint64_t hits() const { return logged_hits.get() + unlogged_hits.get(); }
  /// Fills in the counts and times.
  void report(Usage& usage) const;
  /// Keeps the time of the last access.
  void reset();
};

}  // namespace adacsh
