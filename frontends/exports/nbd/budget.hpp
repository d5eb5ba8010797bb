#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <optional>

#include "adacsh/base/mutex.hpp"
#include "adacsh/base/shortage.hpp"

namespace adacsh::nbd {

/// The bytes that the connections of one volume may hold beyond their own share: half of what other
/// volumes leave of the server's limit, so that a hung origin cannot take all. For any thread.
class Budget {
  /// The bytes that each waiting connection wants, oldest first.
  using Queue = std::list<std::size_t>;

  struct Repay {
    std::size_t bytes;
    void operator()(Budget* budget) const {
      budget->lent_bytes_ -= bytes;
      budget->all_lent_bytes_ -= bytes;
    }
  };
  struct LeaveQueue {
    Queue::iterator place;
    void operator()(Budget* budget) const {
      const MutexLock lock(budget->mutex_);
      budget->queue_.erase(place);
    }
  };

 public:
  /// Destroying a loan repays it, and destroying a turn leaves the queue. Either may be empty.
  using Loan = std::unique_ptr<Budget, Repay>;
  using Turn = std::unique_ptr<Budget, LeaveQueue>;

  Budget(std::size_t limit_bytes, std::atomic<std::size_t>& all_lent_bytes)
      : limit_bytes_(limit_bytes), all_lent_bytes_(all_lent_bytes) {}

  /// The first connection in the queue gets any size while something is left or the volume holds
  /// nothing, so that small requests cannot starve a large one. The others get only what earlier
  /// ones leave.
  std::optional<Loan> lend(std::size_t bytes, const Turn& turn = {}) {
    const MutexLock lock(mutex_);
    const auto place = turn ? turn.get_deleter().place : queue_.end();
    std::size_t wanted = place == queue_.begin() ? 1 : bytes;
    for (auto earlier = queue_.begin(); earlier != place; ++earlier) wanted += *earlier;
    const bool is_owed = place == queue_.begin() && lent_bytes_ == 0;
    if (!is_owed && lent_bytes_ + all_lent_bytes_ + 2 * wanted > limit_bytes_) return std::nullopt;
    return overdraw(bytes);
  }

  /// Lends regardless of the limit, for a buffer that is allocated already.
  Loan overdraw(std::size_t bytes) {
    lent_bytes_ += bytes;
    all_lent_bytes_ += bytes;
    return Loan(this, {bytes});
  }

  /// For a connection that has nothing in flight and cannot go on without a loan. The turn is empty
  /// if there is no memory for a place in the queue.
  Turn queue_up(std::size_t bytes) {
    const MutexLock lock(mutex_);
    if (!skip_on_shortage([&] {
          mutex_.assume_held();
          queue_.push_back(bytes);
        }))
      return {};
    return Turn(this, {std::prev(queue_.end())});
  }
  bool has_queue() const {
    const MutexLock lock(mutex_);
    return !queue_.empty();
  }

 private:
  const std::size_t limit_bytes_;
  std::atomic<std::size_t>& all_lent_bytes_;  ///< Of all volumes.
  std::atomic<std::size_t> lent_bytes_ = 0;
  mutable Mutex mutex_;
  Queue queue_ ADACSH_GUARDED_BY(mutex_);
};

/// The bytes that all connections together may hold beyond their own share. For any thread.
class Budgets {
 public:
  explicit Budgets(std::size_t bytes) : limit_bytes_(bytes) {}

  /// The budget of the volume with this serial, which must not outlive this object.
  std::shared_ptr<Budget> of(std::uint64_t serial) {
    const MutexLock lock(mutex_);
    std::erase_if(volumes_, [](const auto& entry) { return entry.second.expired(); });
    std::shared_ptr<Budget> budget = volumes_[serial].lock();
    if (!budget) volumes_[serial] = budget = std::make_shared<Budget>(limit_bytes_, lent_bytes_);
    return budget;
  }

  std::size_t lent_bytes() const { return lent_bytes_; }

 private:
  const std::size_t limit_bytes_;
  std::atomic<std::size_t> lent_bytes_ = 0;
  Mutex mutex_;
  std::map<std::uint64_t, std::weak_ptr<Budget>> volumes_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace adacsh::nbd
