#pragma once

#include <set>

#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

/// Flushes the volume's origin, and records its unconfirmed copies as clean. The entries are yet to
/// be committed. The caller has the volume's turn at confirming. False if there are no copies, and
/// then it does nothing.
bool confirm_copies(CachedVolume& volume);

/// For the end of a request that has added work: does what may not pile up further, and wakes the
/// threads for the rest. A failure shows as a broken journal.
void limit_backlog(Cache& cache);
void wake_for_journal(Cache& cache);

/// Two of the background jobs. Each call is one round, and returns how long to wait for the next.
class Upkeep {
 public:
  explicit Upkeep(Cache& cache)
      : cache_(cache), last_commit_(cache.now()), last_flush_(cache.now()) {}

  /// Commits after `autocommit_time`, and copies payloads to their places.
  std::chrono::nanoseconds run_committer();
  /// Makes checkpoints. It gives `tasks` what waits for an origin: to flush each after
  /// `autocommit_time`, and to confirm copies.
  std::chrono::nanoseconds run_housekeeper(TaskGroup& tasks);

 private:
  /// Whether a job that last ran at `last` is due; if so, it counts as run. Sets `wait` for the
  /// next.
  bool is_due(std::atomic<PreciseTime>& last, std::chrono::nanoseconds& wait) const;
  /// Takes the turns of up to `most` volumes whose origins are to be flushed.
  std::vector<Turn> take_due_turns(bool timed, std::size_t most);

  Cache& cache_;
  Mutex mutex_;
  /// The volumes whose flush is due, and has yet to be started.
  std::set<VolumeIndex> overdue_ ADACSH_GUARDED_BY(mutex_);
  VolumeIndex last_started_ ADACSH_GUARDED_BY(mutex_){};
  std::atomic<PreciseTime> last_commit_, last_flush_;
};

}  // namespace adacsh::engine
