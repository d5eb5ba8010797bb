#pragma once

#include <thread>

#include "adacsh/engine/cleaning/cleaner.hpp"
#include "adacsh/engine/cleaning/upkeep.hpp"

namespace adacsh::engine {

/// The three background jobs of a cache, and their threads if the host wants threads.
class BackgroundJobs {
 public:
  /// The threads start at once, so that a shortage shows here, but do nothing before `release`.
  explicit BackgroundJobs(Cache& cache);
  void release() { released_ = true; }

  /// Runs one round of each job, with its tasks, on the caller's thread.
  void run_each();

 private:
  std::chrono::nanoseconds run(Job job, TaskGroup& tasks);

  const Clock& clock_;
  Upkeep upkeep_;
  Cleaner cleaner_;
  std::atomic<bool> released_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace adacsh::engine
