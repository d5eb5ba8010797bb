#include "adacsh/base/range_locks.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace adacsh {
namespace {

int highest_bit(std::uint64_t value) { return 63 - std::countl_zero(value | 1); }

}  // namespace

/// A request that overlaps `lock` starts before it by no more than the longest request's length.
void RangeLocks::for_each_overlap(const Lock& lock, const auto& visit) {
  const std::uint64_t longest = UINT64_MAX >> (63 - highest_bit(length_bits_));
  for (auto other = requests_.lower_bound(lock.first_ - std::min(lock.first_, longest));
       other != requests_.end() && other->first_ <= lock.last_; ++other) {
    if (other->last_ >= lock.first_) visit(*other);
  }
}

void RangeLocks::add(Lock& lock) {
  requests_.insert(lock);
  const int length_bit = highest_bit(lock.last_ - lock.first_);
  ++length_counts_[length_bit];
  length_bits_ |= std::uint64_t{1} << length_bit;
}

void RangeLocks::wait_for_earlier() {
  MutexLock guard(mutex_);
  for (Lock& lock : requests_) {
    if (!std::exchange(lock.watched_, true)) ++watched_locks_;
  }
  while (watched_locks_ > 0) guard.wait(watched_released_);
}

RangeLocks::Lock::Lock(RangeLocks& locks, std::uint64_t first, std::uint64_t last)
    : locks_(locks), first_(first), last_(last) {
  MutexLock guard(locks_.mutex_);
  locks_.for_each_overlap(*this, [&](Lock& earlier) {
    ++blockers_;
    earlier.awaited_ = true;
  });
  locks_.add(*this);
  while (blockers_ > 0) guard.wait(granted_);
}

RangeLocks::Lock::Lock(RangeLocks& locks, std::uint64_t first, std::uint64_t last,
                       std::try_to_lock_t /*tag*/)
    : locks_(locks), first_(first), last_(last) {
  const MutexLock guard(locks_.mutex_);
  locks_.for_each_overlap(*this, [&](Lock& /*earlier*/) { is_held_ = false; });
  if (is_held_) locks_.add(*this);
}

RangeLocks::Lock::~Lock() {
  if (!is_held_) return;
  const MutexLock guard(locks_.mutex_);
  if (watched_ && --locks_.watched_locks_ == 0) locks_.watched_released_.notify_all();
  locks_.requests_.erase(locks_.requests_.iterator_to(*this));
  const int length_bit = highest_bit(last_ - first_);
  if (--locks_.length_counts_[length_bit] == 0) {
    locks_.length_bits_ &= ~(std::uint64_t{1} << length_bit);
  }
  if (!awaited_) return;
  // A lock is granted only once the earlier ones that overlap it are gone, so these are all later.
  locks_.for_each_overlap(*this, [](Lock& later) {
    if (--later.blockers_ == 0) later.granted_.notify_one();
  });
}

}  // namespace adacsh
