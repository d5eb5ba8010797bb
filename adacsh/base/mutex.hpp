#pragma once

#include <condition_variable>
#include <mutex>

#include "adacsh/base/wait_hook.hpp"

// A mutex that clang's thread-safety analysis knows. It then refuses code that touches a guarded
// field, or calls a function that requires the mutex, without holding it.

#ifdef __clang__
#define ADACSH_ANALYSIS(...) __attribute__((__VA_ARGS__))
#else
#define ADACSH_ANALYSIS(...)
#endif
#define ADACSH_GUARDED_BY(mutex) ADACSH_ANALYSIS(guarded_by(mutex))
#define ADACSH_REQUIRES(...) ADACSH_ANALYSIS(requires_capability(__VA_ARGS__))
#define ADACSH_EXCLUDES(...) ADACSH_ANALYSIS(locks_excluded(__VA_ARGS__))

namespace adacsh {

class ADACSH_ANALYSIS(capability("mutex")) Mutex {
 public:
  void lock() ADACSH_ANALYSIS(acquire_capability(), no_thread_safety_analysis) { acquire(); }
  void unlock() ADACSH_ANALYSIS(release_capability(), no_thread_safety_analysis) {
    mutex_.unlock();
  }
  bool try_lock() ADACSH_ANALYSIS(try_acquire_capability(true)) { return mutex_.try_lock(); }
  /// For a lambda that runs under the mutex: the analysis does not follow a lock into it.
  void assume_held() const ADACSH_ANALYSIS(assert_capability()) {}

 private:
  friend class MutexLock;

  std::mutex& acquire() ADACSH_ANALYSIS(no_thread_safety_analysis) {
    if (WaitHook::is_armed()) {
      if (mutex_.try_lock()) return mutex_;
      before_wait();  // The holder may be waiting for a device.
    }
    mutex_.lock();
    return mutex_;
  }

  std::mutex mutex_;
};

/// Holds a mutex until the end of the scope, except between `unlock` and `lock`.
class ADACSH_ANALYSIS(scoped_lockable) MutexLock {
 public:
  explicit MutexLock(Mutex& mutex) ADACSH_ANALYSIS(acquire_capability(mutex))
      : mutex_(mutex), lock_(mutex.acquire(), std::adopt_lock) {}
  ~MutexLock() ADACSH_ANALYSIS(release_capability()) = default;
  MutexLock(const MutexLock&) = delete;
  MutexLock& operator=(const MutexLock&) = delete;

  void lock() ADACSH_ANALYSIS(acquire_capability()) { lock_ = {mutex_.acquire(), std::adopt_lock}; }
  void unlock() ADACSH_ANALYSIS(release_capability()) { lock_.unlock(); }

  /// These may wake early, so call them in a loop. The analysis could not check a predicate.
  void wait(std::condition_variable& condition) {
    before_wait();
    condition.wait(lock_);
  }
  std::cv_status wait_until(std::condition_variable& condition, auto deadline) {
    before_wait();
    return condition.wait_until(lock_, deadline);
  }

 private:
  Mutex& mutex_;
  std::unique_lock<std::mutex> lock_;
};

}  // namespace adacsh
