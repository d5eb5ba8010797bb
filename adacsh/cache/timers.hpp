#pragma once

#include <cstdint>
#include <functional>

#include "adacsh/cache/rabn_cache.hpp"

namespace adacsh {

/// The checks of CCTIMEOUT and CDEMAND. All but `run` need `administration`.
class Timers {
 public:
  /// `logical_reads` may be empty; the reads that reach the cache then count.
  Timers(RabnCache& cache, std::function<std::uint64_t()> logical_reads);

  /// Moves `cache.now` on, and makes the checks that are due, however far the clock has gone.
  void run();
  /// Checks for timeouts at once, and from now on at half the current CCTIMEOUT.
  void restart_timeouts();
  /// Resets the cache's counters, without disturbing the buffer efficiency that CDEMAND sees.
  void reset_counters();

 private:
  struct Reads {
    std::uint64_t logical = 0, physical = 0;
  };

  Time advance_now();
  Reads reads_so_far() const;
  void check_demand(Time time);
  void check_timeouts_due_by(Time time);
  void check_timeouts(Time time);
  void disable_tenants_idle_since(Time time);
  void release_areas_idle_since(CacheSpace& space, Time time);

  RabnCache& cache_;
  std::function<std::uint64_t()> logical_reads_;
  Reads at_last_check_;
  Time next_demand_check_;
  Time next_timeout_check_;
};

}  // namespace adacsh
