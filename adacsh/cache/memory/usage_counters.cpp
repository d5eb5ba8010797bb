#include "adacsh/cache/memory/usage_counters.hpp"

#include <algorithm>

namespace adacsh {

void TimingCounter::record(std::chrono::nanoseconds time) {
  const std::uint64_t ns = time.count();
  for (auto min = min_ns_.load(); ns < min && !min_ns_.compare_exchange_weak(min, ns);) {
  }
  for (auto max = max_ns_.load(); ns > max && !max_ns_.compare_exchange_weak(max, ns);) {
  }
  total_ns_.add(ns);
  samples_.add();
}

std::chrono::nanoseconds TimingCounter::record_since(Stopwatch::time_point start) {
  const std::chrono::nanoseconds time = Stopwatch::now() - start;
  record(time);
  return time;
}

Timing TimingCounter::get() const {
  using std::chrono::nanoseconds;
  const std::uint64_t samples = samples_.get();
  const std::uint64_t min = min_ns_;
  const std::uint64_t max = max_ns_;
  if (samples == 0 || min > max) return {};
  // A sample under way may be in the total and not yet in the count.
  const std::uint64_t mean = std::clamp(total_ns_.get() / samples, min, max);
  return {samples, nanoseconds(min), nanoseconds(mean), nanoseconds(max)};
}

void TimingCounter::reset() {
  samples_.reset();
  total_ns_.reset();
  min_ns_ = ~std::uint64_t{0};
  max_ns_ = 0;
}

void LatencyCounter::add(std::chrono::nanoseconds time) {
  counts_[LatencyHistogram::bucket_of(time)].add();
  total_ns_.add(time.count());
}

void LatencyCounter::add_to(LatencyHistogram& histogram) const {
  for (std::size_t bucket = 0; bucket < counts_.size(); ++bucket) {
    const std::uint64_t count = counts_[bucket].get();
    histogram.counts[bucket] += count;
    histogram.samples += count;
  }
  histogram.sum += std::chrono::nanoseconds(total_ns_.get());
}

void LatencyCounter::reset() {
  for (Counter& count : counts_) count.reset();
  total_ns_.reset();
}

void UsageCounters::report(Usage& usage) const {
  if (const Time last = last_access; last != never) usage.last_access = last;
  usage.cache_writes = cache_writes.get();
  usage.cache_reads = hits();
  usage.read_excps = excp_time.samples();
  usage.cache_read_time = hit_time.get();
  usage.excp_time = excp_time.get();
}

void UsageCounters::reset() {
  for (Counter* counter : {&unlogged_hits, &logged_hits, &cache_writes}) {
    counter->reset();
  }
  hit_time.reset();
  excp_time.reset();
}

}  // namespace adacsh
