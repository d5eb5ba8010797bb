#pragma once

#include <atomic>

#include "adacsh/base/clock.hpp"

namespace adacsh::test {

/// Stands still until a test moves it.
class ManualClock final : public Clock {
 public:
  Time now() const override { return std::chrono::floor<Seconds>(precise_now()); }
  PreciseTime precise_now() const override {
    return Time{Seconds{1'800'000'000}} + std::chrono::nanoseconds{elapsed_.load()};
  }
  void advance(std::chrono::nanoseconds time) { elapsed_ += time.count(); }

 private:
  std::atomic<std::chrono::nanoseconds::rep> elapsed_ = 0;
};

}  // namespace adacsh::test
