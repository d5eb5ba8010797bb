#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <optional>
#include <vector>

#include "adacsh/base/result.hpp"

namespace adacsh::remote {

/// "no answer in 30 s"
Error silence_for(std::chrono::milliseconds timeout);

/// The threads that wait for answers on one connection. Every call needs the owner's mutex.
class Waiters {
 public:
  /// The requests of one thread.
  struct Batch {
    std::size_t unanswered = 0;
    std::chrono::steady_clock::time_point last_answer;
    std::condition_variable done;

    void answer();
  };

  explicit Waiters(std::chrono::milliseconds timeout) : timeout_(timeout) {}

  /// Fails if the connection is lost. It is, once the batch has had no answer for the timeout.
  Result<> wait(std::unique_lock<std::mutex>& lock, Batch& batch);

  /// The first cause is kept.
  void lose(Error cause);
  Result<> state() const { return state_; }

 private:
  std::chrono::milliseconds timeout_;
  Result<> state_;
  std::vector<Batch*> waiting_;
};

}  // namespace adacsh::remote
