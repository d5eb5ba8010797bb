#pragma once

#include <atomic>
#include <optional>
#include <vector>

#include "adacsh/base/mutex.hpp"
#include "adacsh/engine/lines/line_table.hpp"
#include "adacsh/engine/policy/cleaning_schedule.hpp"
#include "adacsh/engine/policy/error_budget.hpp"

namespace adacsh::engine {

/// How long a request took, and each kind of transfer that it had.
struct RequestTimes {
  using Time = std::optional<std::chrono::nanoseconds>;
  Time read, write, flush, cache_read, cache_write, origin_read, origin_write;
};

/// Counts what a cache does: for the statistics, the error limit and the cleaning schedule.
/// Thread-safe. Only `reserve` allocates.
class Meter {
 public:
  explicit Meter(PreciseTime opened) : last_request_(opened) {}

  /// Makes counters for so many volumes, and for the classes of `tuning`.
  void reserve(std::size_t volumes, const EngineTuning& tuning);

  void add(VolumeIndex volume, std::uint8_t io_class, const EngineCounters& counts,
           const RequestTimes& times = {});
  /// As `add`, for a read, write, zero or trim that has ended at `now`.
  void add_request(VolumeIndex volume, std::uint8_t io_class, const EngineCounters& counts,
                   const RequestTimes& times, PreciseTime now);
  void add_hits(std::span<const ReadHit> hits);
  void add_damaged(std::uint64_t clean_blocks, std::uint64_t dirty_blocks);
  /// Counts an error of the cache device. False once the errors have reached the limit.
  bool add_error(const EngineTuning& tuning);

  void set_drain(const std::optional<Progress>& drain);
  void add_under_writeback(std::int64_t blocks) { under_writeback_ += blocks; }
  void set_writeback_rate(std::uint64_t sectors) { writeback_rate_ = sectors; }

  void reset(VolumeIndex volume);
  /// `totals` has the counts that others keep, from which `describe` is to count anew.
  void reset_totals(const EngineStatistics& totals);

  /// Fills in when the cache was last busy.
  void describe(CleaningView& view) const;
  /// Fills in the counters. `volumes` are the indices of `out.volumes`.
  void describe(EngineStatistics& out, std::span<const VolumeIndex> volumes,
                const EngineTuning& tuning) const;

 private:
  struct Totals {
    EngineCounters counters;
    std::array<EngineCounters, max_io_class_id + 1> by_class;
    EngineLatencies latencies;
    std::uint64_t damaged_clean_blocks = 0, damaged_dirty_blocks = 0;
    std::uint64_t evictions_before = 0, commits_before = 0, checkpoints_before = 0,
                  metadata_bytes_before = 0;
  };

  void count(VolumeIndex volume, std::uint8_t io_class, const EngineCounters& counts,
             const RequestTimes& times) ADACSH_REQUIRES(mutex_);

  std::atomic<std::uint64_t> under_writeback_ = 0, writeback_rate_ = 0;

  mutable Mutex mutex_;
  Totals totals_ ADACSH_GUARDED_BY(mutex_);
  /// By volume, and then by class up to the highest that was ever defined.
  std::vector<std::vector<EngineCounters>> by_volume_ ADACSH_GUARDED_BY(mutex_);
  std::size_t classes_ ADACSH_GUARDED_BY(mutex_) = 1;
  ErrorBudget errors_ ADACSH_GUARDED_BY(mutex_);
  std::optional<Progress> drain_ ADACSH_GUARDED_BY(mutex_);
  PreciseTime last_request_ ADACSH_GUARDED_BY(mutex_), last_origin_write_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace adacsh::engine
