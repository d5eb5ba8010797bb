#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>
#include <span>

#include "adacsh/base/aligned_buffer.hpp"
#include "frontends/exports/nbd/eager_poll.hpp"
#include "frontends/exports/nbd/limits.hpp"
#include "frontends/exports/nbd/outbox.hpp"

namespace adacsh::nbd {

/// A client's socket, as the thread that reads it sees it. Input is read, and small replies are
/// sent, many to a system call: replies gather in a batch that goes out before any wait.
///
/// A call that returns false or nothing has found that the client is gone or its time is up.
class ClientSocket {
 public:
  static constexpr std::size_t max_claim_bytes = 256 * kib + max_reply_header_bytes;

  /// The time for the handshake starts now. `batch` must have `max_claim_bytes`.
  ClientSocket(UniqueFd socket, Wakeup wakeup, PooledBuffer batch, const Limits& limits,
               Budget& budget);

  /// Sends what is left, and waits for every announced message. This must be the last call.
  void finish();

  /// Lifts the handshake's time limit, and changes to the volume's budget.
  void end_handshake(Budget& budget);

  /// From any thread: ends a handshake at once, and transmission when nothing is in flight.
  void stop();

  /// As `receive`, for the start of a request: after `stop` it does not wait for a new one.
  bool receive_next(std::span<std::byte> into);
  bool receive(std::span<std::byte> into);
  bool skip(std::uint64_t bytes);
  /// Bytes that have arrived and are not yet received.
  std::span<const std::byte> waiting() const { return unread_; }
  /// Whether the bytes received last were sent after `stop`.
  bool late() const { return consumed_bytes_ > bytes_before_stop_; }

  /// Room at the end of the batch, valid until the next call. `commit` adds its first `bytes`.
  std::span<std::byte> claim(std::size_t bytes);
  void commit(std::size_t bytes) {
    batch_bytes_ += bytes;
    poll_.count_reply();
  }
  bool send(std::span<const std::byte> bytes);

  /// Waits until the limits allow one more request in flight, of this size. The loan is to last
  /// as long as the request's buffer.
  std::optional<Budget::Loan> await_room(std::size_t bytes);
  /// The buffer for a request. Without memory it waits for the requests in flight to free theirs,
  /// and fails only when none is left.
  Result<PooledBuffer> await_buffer(std::size_t bytes);
  /// Whether the client was given up because it sat on bytes that another needed.
  bool stalled() const { return stalled_; }
  Outbox& outbox() { return outbox_; }

 private:
  using Steady = std::chrono::steady_clock;

  bool fill(std::span<std::byte> into);
  bool refill(bool between_requests);
  std::size_t read_socket(std::span<std::byte> into, bool between_requests);
  std::size_t consume(std::span<std::byte> into);
  std::optional<Budget::Loan> take_room(const Outbox::Load& load, std::size_t bytes);
  void hand_over_batch();
  bool send_batch();
  bool wait(const Outbox::Load& load, bool for_input);
  int time_to_wait_ms(const Outbox::Load& load);
  void notice_stop();

  const UniqueFd socket_;
  const Wakeup wakeup_;
  const Limits limits_;
  Budget* budget_;
  Budget::Turn turn_;  ///< Held while this connection waits for shared bytes.
  Outbox outbox_;
  EagerPoll poll_;

  PooledBuffer batch_;
  std::size_t batch_bytes_ = 0;
  bool backed_up_ = false;  ///< A batch was queued since the limits were last checked.

  const AlignedBuffer input_{64 * kib};
  std::span<const std::byte> unread_;
  std::uint64_t consumed_bytes_ = 0;
  std::size_t receiving_bytes_ = 0;  ///< The size of the buffer that is being filled.
  bool stalled_ = false;

  bool in_handshake_ = true;
  std::optional<Steady::time_point> deadline_;
  std::uint64_t sent_bytes_ = 0;  ///< As of the last wait. Progress extends `deadline_`.
  Steady::time_point last_drain_deadline_ = Steady::time_point::max();
  std::atomic<bool> stop_requested_ = false;
  bool stopping_ = false;
  std::uint64_t bytes_before_stop_ = UINT64_MAX;
};

}  // namespace adacsh::nbd
