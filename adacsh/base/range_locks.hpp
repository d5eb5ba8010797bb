#pragma once

#include <array>
#include <condition_variable>
#include <cstdint>

#include <boost/intrusive/set.hpp>

#include "adacsh/base/mutex.hpp"

namespace adacsh {

/// Exclusion for runs of blocks, which may be held across I/O. Overlapping requests are granted in
/// the order of their arrival; others do not wait for each other. It allocates nothing. A thread
/// that holds one lock must not wait for another.
class RangeLocks {
 public:
  class Lock : public boost::intrusive::set_base_hook<
                   boost::intrusive::link_mode<boost::intrusive::normal_link>> {
   public:
    /// Waits for blocks `first` to `last`, both included.
    Lock(RangeLocks& locks, std::uint64_t first, std::uint64_t last);
    /// Takes the blocks only if that needs no wait; see `is_held`.
    Lock(RangeLocks& locks, std::uint64_t first, std::uint64_t last, std::try_to_lock_t /*tag*/);
    ~Lock();
    Lock(const Lock&) = delete;
    Lock& operator=(const Lock&) = delete;

    bool is_held() const { return is_held_; }

   private:
    friend RangeLocks;
    struct FirstBlock {
      using type = std::uint64_t;
      type operator()(const Lock& lock) const { return lock.first_; }
    };

    RangeLocks& locks_;
    std::uint64_t first_, last_;
    std::uint32_t blockers_ = 0;  ///< Earlier requests that overlap this one.
    bool awaited_ = false;        ///< A later request overlaps this one.
    bool watched_ = false;        ///< By `wait_for_earlier`.
    bool is_held_ = true;
    std::condition_variable granted_;
  };

  /// Returns once every lock that is now held or awaited has been released. It holds nobody up.
  void wait_for_earlier();

 private:
  void add(Lock& lock) ADACSH_REQUIRES(mutex_);
  void for_each_overlap(const Lock& lock, const auto& visit) ADACSH_REQUIRES(mutex_);

  Mutex mutex_;
  /// All requests, granted or waiting. Each lies on another thread's stack, so a walk over hundreds
  /// of them would cost more than the rest of a hit.
  boost::intrusive::multiset<Lock, boost::intrusive::key_of_value<Lock::FirstBlock>> requests_
      ADACSH_GUARDED_BY(mutex_);
  /// Element n counts the requests whose `last - first` has n + 1 bits, or fewer for n = 0.
  std::array<std::uint32_t, 64> length_counts_ ADACSH_GUARDED_BY(mutex_){};
  std::uint64_t length_bits_ ADACSH_GUARDED_BY(mutex_) = 0;  ///< Bit n: element n is not 0.
  std::uint32_t watched_locks_ ADACSH_GUARDED_BY(mutex_) = 0;
  std::condition_variable watched_released_;
};

}  // namespace adacsh
