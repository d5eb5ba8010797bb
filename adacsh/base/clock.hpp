#pragma once

#include <atomic>
#include <chrono>

namespace adacsh {

using Seconds = std::chrono::seconds;
using Time = std::chrono::sys_seconds;
using PreciseTime = std::chrono::sys_time<std::chrono::nanoseconds>;

/// The source of time for timeouts and messages. Never goes back; callable from any thread.
class Clock {
 public:
  virtual ~Clock() = default;
  virtual Time now() const = 0;
  virtual PreciseTime precise_now() const { return now(); }
};

/// The calendar time at construction plus the time since, so that setting the date fires no
/// timeout. `skip` moves it on at once.
class SystemClock final : public Clock {
 public:
  Time now() const override { return std::chrono::floor<Seconds>(precise_now()); }
  PreciseTime precise_now() const override {
    const auto running = std::chrono::steady_clock::now() - steady_start_;
    return start_ + running + Seconds{skipped_seconds_.load()};
  }
  void skip(Seconds time) { skipped_seconds_ += time.count(); }

 private:
  std::chrono::system_clock::time_point start_ = std::chrono::system_clock::now();
  std::chrono::steady_clock::time_point steady_start_ = std::chrono::steady_clock::now();
  std::atomic<Seconds::rep> skipped_seconds_ = 0;
};

}  // namespace adacsh
