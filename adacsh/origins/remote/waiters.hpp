#pragma once

#include <chrono>

#include <boost/intrusive/list.hpp>

#include "adacsh/base/mutex.hpp"
#include "adacsh/base/result.hpp"
#include "adacsh/base/signal.hpp"

namespace adacsh::remote {

/// The error of a timeout: "no answer in 30 s".
Error silence_for(std::chrono::milliseconds timeout);

/// The threads that wait for answers on one connection. Every call but `wait` needs the mutex that
/// the constructor gets, and none throws.
class Waiters {
  using Instant = std::chrono::steady_clock::time_point;

 public:
  /// How many timeouts a batch waits while the server answers only later batches.
  static constexpr int timeouts_while_overtaken = 10;

  /// The requests of one thread.
  struct Batch : boost::intrusive::list_base_hook<> {
    std::size_t unanswered = 0;
    /// Whether an answer shows that the server is working through its requests.
    bool shows_progress = true;

    /// The last answer adds the batch's thread to `wake`, unless the connection is lost.
    void answer(SignalList& wake);

   private:
    friend Waiters;
    void fail();

    Waiters* waiters_ = nullptr;  ///< Set from `enter` until the batch is answered or lost.
    /// The start, or a later answer to this batch or to one that has left the list before it.
    Instant advanced_;
    Signal done_;
    bool lost_ = false;
  };

  Waiters(Mutex& mutex, std::chrono::milliseconds timeout) : mutex_(mutex), timeout_(timeout) {}

  /// Call it before any of the batch's requests can be answered. If it fails, so does `wait`; if
  /// not, `wait` must follow.
  Result<> enter(Batch& batch);

  /// Fails if the connection is lost, as it is once no request has been answered for the timeout,
  /// or once the server has passed over this batch for `timeouts_while_overtaken` times as long.
  /// The caller must not hold the mutex, which an answered thread goes on without.
  Result<> wait(Batch& batch);

  /// Marks the connection as lost, and wakes every waiter. The first cause is kept.
  void lose(const Error& cause);
  Result<> state() const;

 private:
  Instant check_time(const Batch& batch);

  Mutex& mutex_;
  const std::chrono::milliseconds timeout_;
  Result<> state_;
  Instant last_answer_;
  boost::intrusive::list<Batch> waiting_;  ///< Oldest first.
};

}  // namespace adacsh::remote
