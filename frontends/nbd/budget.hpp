#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <optional>

namespace adacsh::nbd {

/// The bytes that all connections together may hold beyond their own share. For any thread.
class Budget {
  struct Repay {
    std::size_t bytes;
    void operator()(Budget* budget) const { budget->lent_bytes_ -= bytes; }
  };
  struct LeaveQueue {
    void operator()(Budget* budget) const { --budget->starved_; }
  };

 public:
  /// Both end with their destruction, and may be empty.
  using Loan = std::unique_ptr<Budget, Repay>;
  using Turn = std::unique_ptr<Budget, LeaveQueue>;

  explicit Budget(std::size_t bytes) : limit_bytes_(bytes) {}

  /// Any size will do while something is left, so that small requests cannot starve a large one.
  std::optional<Loan> lend(std::size_t bytes) {
    std::size_t lent = lent_bytes_;
    do {
      if (lent >= limit_bytes_) return std::nullopt;
    } while (!lent_bytes_.compare_exchange_weak(lent, lent + bytes));
    return Loan(this, {bytes});
  }

  /// For bytes that are held already.
  Loan overdraw(std::size_t bytes) {
    lent_bytes_ += bytes;
    return Loan(this, {bytes});
  }

  /// For a connection that has nothing in flight and cannot go on without a loan.
  Turn queue_up() {
    ++starved_;
    return Turn(this);
  }
  bool has_queue() const { return starved_ > 0; }

 private:
  const std::size_t limit_bytes_;
  std::atomic<std::size_t> lent_bytes_ = 0;
  std::atomic<unsigned> starved_ = 0;
};

}  // namespace adacsh::nbd
