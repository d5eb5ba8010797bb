#pragma once

#include <map>

#include "adacsh/engine/cleaning/write_back.hpp"
#include "adacsh/engine/lines/sweep.hpp"

namespace adacsh::engine {

/// The background job that has dirty lines written back as the settings call for. It only chooses
/// them: each volume's batch is a task, so the job itself waits for no origin. Thread-safe.
class Cleaner {
 public:
  explicit Cleaner(Cache& cache) : cache_(cache) {}

  /// Gives `tasks` the batches that are due. Returns how long to wait for the next round.
  std::chrono::nanoseconds run(TaskGroup& tasks);

 private:
  struct Volume {
    std::optional<Sweep> sweep;
    std::uint64_t lines_in_batch = 0;
    PreciseTime batch_started, resting_until;
    bool origin_fails = false;  ///< The failure has been reported.
  };
  /// One volume's part of an order.
  struct Part {
    Turn turn;
    CleaningOrder order;
    std::vector<Key> lines;
  };

  std::vector<Part> plan(const CleaningTuning& tuning, const CleaningView& view,
                         std::size_t max_parts);
  /// The volumes that have dirty lines and could take a batch now, from `next_volume_` on.
  std::vector<VolumeIndex> ready_volumes(PreciseTime now) ADACSH_REQUIRES(mutex_);
  /// Divides an order among those of the volumes whose sweeps have not ended.
  std::vector<Part> divide(const CleaningOrder& order, std::span<const VolumeIndex> volumes,
                           std::size_t max_parts) ADACSH_REQUIRES(mutex_);
  void begin_sweeps(const CleaningOrder& order, std::span<const VolumeIndex> volumes)
      ADACSH_REQUIRES(mutex_);
  /// The lines of the batches that are under way, but for those of an origin that seems to hang.
  std::uint64_t lines_under_way(PreciseTime now) const ADACSH_REQUIRES(mutex_);
  void carry_out(Part& part);
  /// Gives `tasks` one for each volume that is `due`, and has no write-back under way.
  void for_each_due(TaskGroup& tasks, bool (*due)(const CachedVolume&),
                    Result<> (*work)(CachedVolume&));

  Cache& cache_;
  Mutex mutex_;  ///< Never held across I/O.
  CleaningSchedule schedule_ ADACSH_GUARDED_BY(mutex_);
  std::map<VolumeIndex, Volume> volumes_ ADACSH_GUARDED_BY(mutex_);
  VolumeIndex next_volume_ ADACSH_GUARDED_BY(mutex_){};
  PreciseTime next_scan_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace adacsh::engine
