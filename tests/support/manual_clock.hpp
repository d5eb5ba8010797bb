#pragma once

#include <atomic>

#include "adacsh/base/clock.hpp"

namespace adacsh::test {

/// Stands still until a test moves it.
class ManualClock final : public Clock {
 public:
  Time now() const override { return Time{Seconds{seconds_.load()}}; }
  void advance(Seconds time) { seconds_ += time.count(); }

 private:
  std::atomic<Seconds::rep> seconds_ = 1'800'000'000;
};

}  // namespace adacsh::test
