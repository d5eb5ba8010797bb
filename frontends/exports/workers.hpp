#pragma once

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace adacsh::exports {

/// Runs jobs in the order given, on threads that start as they are needed. Callers bound the count
/// of jobs that wait. Destruction finishes every job.
class Workers {
 public:
  using Job = std::move_only_function<void()>;

  explicit Workers(std::size_t max_threads) : max_threads_(max_threads) {}
  ~Workers();

  /// Callable from any thread. If the system grants no thread at all, the job runs on this one.
  void start(Job job);

 private:
  void add_thread();
  void work();

  const std::size_t max_threads_;
  std::mutex mutex_;
  std::condition_variable job_or_end_;
  std::deque<Job> jobs_;
  std::size_t idle_threads_ = 0;
  bool ending_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace adacsh::exports
