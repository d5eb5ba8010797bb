#pragma once

#include <pthread.h>

#include "adacsh/base/mutex.hpp"

namespace adacsh {

/// A mutex that threads meet at all the time, and mostly hold for less time than it takes to fall
/// asleep. A thread that finds it taken therefore spins for a moment first. No holder may wait for
/// a device, so the mutex does not call `before_wait`.
class ADACSH_ANALYSIS(capability("mutex")) BriefMutex {
 public:
  BriefMutex() = default;
  ~BriefMutex() { ::pthread_mutex_destroy(&mutex_); }
  BriefMutex(const BriefMutex&) = delete;
  BriefMutex& operator=(const BriefMutex&) = delete;

  void lock() ADACSH_ANALYSIS(acquire_capability()) { ::pthread_mutex_lock(&mutex_); }
  void unlock() ADACSH_ANALYSIS(release_capability()) { ::pthread_mutex_unlock(&mutex_); }
  bool try_lock() ADACSH_ANALYSIS(try_acquire_capability(true)) {
    return ::pthread_mutex_trylock(&mutex_) == 0;
  }
  /// As `Mutex::assume_held`.
  void assume_held() const ADACSH_ANALYSIS(assert_capability()) {}

 private:
  pthread_mutex_t mutex_ = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
};

class ADACSH_ANALYSIS(scoped_lockable) BriefLock {
 public:
  explicit BriefLock(BriefMutex& mutex) ADACSH_ANALYSIS(acquire_capability(mutex)) : mutex_(mutex) {
    mutex.lock();
  }
  ~BriefLock() ADACSH_ANALYSIS(release_capability()) { mutex_.unlock(); }
  BriefLock(const BriefLock&) = delete;
  BriefLock& operator=(const BriefLock&) = delete;

 private:
  BriefMutex& mutex_;
};

}  // namespace adacsh
