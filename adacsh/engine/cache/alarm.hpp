#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <stop_token>

namespace adacsh::engine {

/// Wakes one background thread early.
class Alarm {
 public:
  void ring() {
    if (rung_.exchange(true)) return;
    const std::scoped_lock lock(mutex_);
    woken_.notify_one();
  }

  void sleep(std::chrono::nanoseconds time, const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    woken_.wait_for(lock, stop, time, [&] { return rung_.load(); });
    rung_ = false;
  }

 private:
  std::mutex mutex_;
  std::condition_variable_any woken_;
  std::atomic<bool> rung_ = false;
};

}  // namespace adacsh::engine
