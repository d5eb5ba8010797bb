#pragma once

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstdint>
#include <utility>

#include "adacsh/base/wait_hook.hpp"

namespace adacsh {

/// Wakes one known thread, which unlike after a condition variable needs no mutex to go on. Each
/// `post` ends one wait, which must return before the next `post`. The waiter may then destroy the
/// signal.
class Signal {
 public:
  void post() {
    // Waking an address that is no longer a signal is harmless: all users of futexes expect that.
    if (state_.exchange(posted) == awaited) futex(FUTEX_WAKE_PRIVATE, 1, nullptr);
  }

  void wait() { take(nullptr); }
  /// False if the time ran out.
  bool wait_until(std::chrono::steady_clock::time_point deadline) {
    const std::chrono::nanoseconds time = deadline.time_since_epoch();
    const timespec end{time / std::chrono::seconds{1}, (time % std::chrono::seconds{1}).count()};
    return take(&end);
  }

 private:
  friend class SignalList;
  static constexpr std::uint32_t idle = 0, awaited = 1, posted = 2;

  bool take(const timespec* end) {
    before_wait();
    while (state_.exchange(awaited) != posted) {
      if (futex(FUTEX_WAIT_BITSET_PRIVATE, awaited, end) != 0 && errno == ETIMEDOUT) return false;
    }
    state_.store(idle, std::memory_order_relaxed);
    return true;
  }

  long futex(int operation, std::uint32_t value, const timespec* end) {
    return ::syscall(SYS_futex, &state_, operation, value, end, nullptr, FUTEX_BITSET_MATCH_ANY);
  }

  std::atomic<std::uint32_t> state_ = idle;
  Signal* next_ = nullptr;
};

/// Signals that are gathered under a mutex and posted after it, so that no thread that is woken
/// takes the processor from the mutex's holder. Declare the list before the lock.
class SignalList {
 public:
  SignalList() = default;
  ~SignalList() { post(); }
  SignalList(const SignalList&) = delete;
  SignalList& operator=(const SignalList&) = delete;

  bool empty() const { return first_ == nullptr; }

  void add(Signal& signal) {
    signal.next_ = nullptr;
    *std::exchange(end_, &signal.next_) = &signal;
  }

  void post() {
    while (first_ != nullptr) std::exchange(first_, first_->next_)->post();
    end_ = &first_;
  }

 private:
  Signal* first_ = nullptr;
  Signal** end_ = &first_;
};

}  // namespace adacsh
