#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>

namespace adacsh::exports {

/// Takes one line for the operator. Called from any thread.
using LineSink = std::function<void(const std::string&)>;

/// Reports trouble that may come thousands of times a second: one line in ten seconds at most,
/// with the count of those left out. Callable from any thread.
class Complaints {
 public:
  explicit Complaints(LineSink sink) : sink_(std::move(sink)) {}

  void add(std::string line) {
    {
      const auto now = std::chrono::steady_clock::now();
      const std::scoped_lock lock(mutex_);
      if (now < quiet_until_) {
        ++left_out_;
        return;
      }
      quiet_until_ = now + std::chrono::seconds{10};
      if (left_out_ > 0) line += " (and " + std::to_string(left_out_) + " more since the last)";
      left_out_ = 0;
    }
    if (sink_) sink_(line);
  }

 private:
  const LineSink sink_;
  std::mutex mutex_;
  std::chrono::steady_clock::time_point quiet_until_;
  std::uint64_t left_out_ = 0;
};

}  // namespace adacsh::exports
