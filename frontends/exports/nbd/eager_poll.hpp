#pragma once

#include <poll.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <span>
#include <utility>

namespace adacsh::nbd {

/// `poll` for a connection's reader. A client that was just answered is often back sooner than a
/// sleeping thread wakes. So the thread stays awake for a while: if the client has no request left
/// in flight, or was sent many replies, and then in proportion to their count.
class EagerPoll {
 public:
  void count_reply() { ++replies_; }

  int operator()(std::span<pollfd> watched, int timeout_ms, bool all_answered) {
    const unsigned replies = std::exchange(replies_, 0);
    if ((all_answered || replies >= min_replies) && is_worth_trying()) {
      const auto end = std::chrono::steady_clock::now() +
                       std::max(time_a_reply * std::min(replies, max_replies), least_time);
      while (std::chrono::steady_clock::now() < end) {
        if (const int ready = ::poll(watched.data(), watched.size(), 0); ready != 0) {
          rounds_since_success_ = 0;
          return ready;
        }
      }
    }
    return ::poll(watched.data(), watched.size(), timeout_ms);
  }

 private:
  static constexpr unsigned min_replies = 8, max_replies = 32;
  static constexpr std::chrono::microseconds time_a_reply{4}, least_time{50};

  /// Spinning gains nothing for a slow client or one on this core, so after failures it is rare.
  bool is_worth_trying() { return ++rounds_since_success_ <= 4 || rounds_since_success_ % 32 == 0; }

  unsigned replies_ = 0;
  unsigned rounds_since_success_ = 0;
};

}  // namespace adacsh::nbd
