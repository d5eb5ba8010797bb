#pragma once

#include <utility>

namespace adacsh {

/// Tells a thread's owner that blocking code on that thread is about to wait for the first time. A
/// server can thus run a request on the thread that read it, and find another reader only if
/// needed. The hook is armed on the constructing thread, until it has been called or is destroyed.
class WaitHook {
 public:
  virtual ~WaitHook() { armed = nullptr; }
  WaitHook(const WaitHook&) = delete;
  WaitHook& operator=(const WaitHook&) = delete;

  static bool is_armed() { return armed != nullptr; }
  friend void before_wait();

 protected:
  WaitHook() { armed = this; }

 private:
  /// The thread may hold any lock of the code that is about to wait.
  virtual void on_wait() noexcept = 0;

  static inline constinit thread_local WaitHook* armed = nullptr;
};

/// Call this before I/O or a sleep that a request can meet. `Mutex` and `MutexLock` call it
/// themselves, before they wait for a lock or a condition.
inline void before_wait() {
  if (WaitHook::is_armed()) std::exchange(WaitHook::armed, nullptr)->on_wait();
}

}  // namespace adacsh
