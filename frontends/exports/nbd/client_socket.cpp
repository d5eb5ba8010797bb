#include "frontends/exports/nbd/client_socket.hpp"

#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>

#include "adacsh/base/shortage.hpp"

namespace adacsh::nbd {
namespace {

/// Nothing rings when another connection gives bytes back.
constexpr int budget_retry_ms = 5;

bool nothing_in_flight(const Outbox::Load& load) { return load.running + load.queued == 0; }

}  // namespace

ClientSocket::ClientSocket(UniqueFd socket, Wakeup wakeup, PooledBuffer batch, const Limits& limits,
                           Budget& budget)
    : socket_(std::move(socket)),
      wakeup_(std::move(wakeup)),
      limits_(limits),
      budget_(&budget),
      outbox_(socket_.get(), wakeup_),
      batch_(std::move(batch)),
      deadline_(Steady::now() + limits.handshake_time) {}

void ClientSocket::finish() {
  hand_over_batch();
  if (!deadline_) deadline_ = Steady::now() + limits_.drain_time;
  while (true) {
    const Outbox::Load load = outbox_.watch();
    if (nothing_in_flight(load) || (!wait(load, false) && load.running == 0)) return;
  }
}

void ClientSocket::end_handshake(Budget& budget) {
  budget_ = &budget;
  in_handshake_ = false;
  if (!stopping_) deadline_.reset();
}

void ClientSocket::stop() {
  stop_requested_ = true;
  wakeup_.ring();
}

bool ClientSocket::receive_next(std::span<std::byte> into) {
  return (!unread_.empty() || refill(true)) && receive(into);
}

bool ClientSocket::receive(std::span<std::byte> into) {
  receiving_bytes_ = into.size();
  const bool filled = fill(into);
  receiving_bytes_ = 0;
  return filled;
}

bool ClientSocket::fill(std::span<std::byte> into) {
  while (true) {
    into = into.subspan(consume(into));
    if (into.empty()) return true;
    if (into.size() < input_.bytes().size() / 2) {
      if (!refill(false)) return false;
      continue;
    }
    const std::size_t received = read_socket(into, false);  // Spares a large payload one copy.
    if (received == 0) return false;
    consumed_bytes_ += received;
    into = into.subspan(received);
  }
}

bool ClientSocket::skip(std::uint64_t bytes) {
  while (bytes > 0) {
    if (unread_.empty() && !refill(false)) return false;
    const std::size_t skipped = std::min<std::uint64_t>(bytes, unread_.size());
    unread_ = unread_.subspan(skipped);
    consumed_bytes_ += skipped;
    bytes -= skipped;
  }
  return true;
}

std::span<std::byte> ClientSocket::claim(std::size_t bytes) {
  if (batch_bytes_ + bytes > max_claim_bytes && !send_batch()) return {};
  return batch_.bytes().subspan(batch_bytes_, bytes);
}

bool ClientSocket::send(std::span<const std::byte> bytes) {
  if (bytes.empty()) return true;
  const std::span<std::byte> room = claim(bytes.size());
  if (room.empty()) return false;
  std::ranges::copy(bytes, room.begin());
  commit(bytes.size());
  return true;
}

std::optional<Budget::Loan> ClientSocket::await_room(std::size_t bytes) {
  std::optional<Budget::Loan> loan = take_room(outbox_.load(), bytes);
  if (loan) return loan;
  hand_over_batch();
  while (true) {
    const Outbox::Load load = outbox_.watch();
    loan = take_room(load, bytes);
    if (loan) break;
    if (nothing_in_flight(load) && !turn_) {
      turn_ = budget_->queue_up(bytes);
      if (!turn_) {
        if (stop_requested_) break;
        wait_for_memory();
        continue;
      }
    }
    if (!wait(load, false)) break;
  }
  turn_.reset();
  return loan;
}

Result<PooledBuffer> ClientSocket::await_buffer(std::size_t bytes) {
  Result<PooledBuffer> buffer = PooledBuffer::allocate(bytes);
  if (!buffer) hand_over_batch();
  while (!buffer) {
    const Outbox::Load load = outbox_.watch();
    buffer = PooledBuffer::allocate(bytes);
    if (buffer || nothing_in_flight(load) || !wait(load, false)) break;
  }
  return buffer;
}

bool ClientSocket::refill(bool between_requests) {
  unread_ = input_.bytes().first(read_socket(input_.bytes(), between_requests));
  return !unread_.empty();
}

/// Returns the count of bytes read, or 0 at the end of the connection.
std::size_t ClientSocket::read_socket(std::span<std::byte> into, bool between_requests) {
  if (!send_batch()) return 0;
  while (true) {
    const Outbox::Load load = stopping_ ? outbox_.watch() : outbox_.load();
    const bool last_try = stopping_ && between_requests && nothing_in_flight(load);
    if (last_try ? Steady::now() >= *deadline_ : !wait(load, true)) return 0;
    const ssize_t received = ::recv(socket_.get(), into.data(), into.size(), MSG_DONTWAIT);
    if (received >= 0) return received;
    if (last_try || (errno != EAGAIN && errno != EINTR)) return 0;
  }
}

std::size_t ClientSocket::consume(std::span<std::byte> into) {
  const std::size_t bytes = std::min(into.size(), unread_.size());
  std::copy_n(unread_.data(), bytes, into.data());
  unread_ = unread_.subspan(bytes);
  consumed_bytes_ += bytes;
  return bytes;
}

std::optional<Budget::Loan> ClientSocket::take_room(const Outbox::Load& load, std::size_t bytes) {
  const bool busy = !nothing_in_flight(load);
  if (busy && (load.running + load.queued >= limits_.requests_in_flight ||
               load.bytes + bytes > limits_.bytes_in_flight)) {
    return std::nullopt;
  }
  if (bytes == 0 || load.bytes + bytes <= own_bytes) return Budget::Loan();
  return budget_->lend(bytes, turn_);
}

void ClientSocket::hand_over_batch() {
  if (batch_bytes_ == 0) return;
  const Outbox::Sent sent = outbox_.send(batch_, std::exchange(batch_bytes_, 0), *budget_);
  if (sent == Outbox::Sent::queued) backed_up_ = true;
  if (sent != Outbox::Sent::lent) return;
  for (Outbox::Load load; (load = outbox_.watch()).borrows;) {
    if (!wait(load, false)) outbox_.abandon();
  }
}

bool ClientSocket::send_batch() {
  hand_over_batch();
  return !std::exchange(backed_up_, false) || await_room(max_claim_bytes).has_value();
}

/// Returns 0 if the time is up, and -1 if there is no limit.
int ClientSocket::time_to_wait_ms(const Outbox::Load& load) {
  if (!deadline_) return turn_ ? budget_retry_ms : -1;
  // Time spent on the origin or on other clients does not count against this client.
  if (load.running > 0 || turn_) deadline_ = Steady::now() + limits_.drain_time;
  if (turn_) return Steady::now() < last_drain_deadline_ ? budget_retry_ms : 0;
  if (std::exchange(sent_bytes_, load.sent_bytes) != load.sent_bytes && !in_handshake_ &&
      Steady::now() < last_drain_deadline_) {
    deadline_ = Steady::now() + limits_.drain_time;
  }
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(*deadline_ - Steady::now());
  return static_cast<int>(std::max<std::int64_t>(left.count(), 0));
}

/// Waits for input if asked, or for a change in the outbox, and sends more of its queue.
bool ClientSocket::wait(const Outbox::Load& load, bool for_input) {
  int timeout_ms = time_to_wait_ms(load);
  if (timeout_ms == 0) return false;
  const bool clients_move = load.queued > 0 || (for_input && receiving_bytes_ > request_bytes);
  const bool may_stall =
      timeout_ms < 0 && clients_move && load.bytes + receiving_bytes_ > own_bytes;
  if (may_stall) timeout_ms = static_cast<int>(limits_.stall_time.count());

  const auto events = static_cast<short>((for_input ? POLLIN : 0) |
                                         (load.queued > 0 && !load.sending ? POLLOUT : 0));
  // A hang-up is reported unasked, and would turn a wait for completions into a spin.
  std::array watched{pollfd{events != 0 ? socket_.get() : -1, events},
                     pollfd{wakeup_.fd(), POLLIN}};
  const int ready = poll_(watched, timeout_ms, for_input && nothing_in_flight(load));
  if (ready < 0) return errno == EINTR;
  if (ready == 0 && may_stall && budget_->has_queue()) {
    stalled_ = true;
    outbox_.abandon();
    return false;
  }

  if (load.queued > 0) outbox_.resume();
  if (watched[1].revents != 0) wakeup_.clear();
  if (stop_requested_ && !stopping_) notice_stop();
  if (deadline_ && load.running > 0) deadline_ = Steady::now() + limits_.drain_time;
  return true;
}

void ClientSocket::notice_stop() {
  stopping_ = true;
  int waiting_bytes = 0;
  ::ioctl(socket_.get(), FIONREAD, &waiting_bytes);
  bytes_before_stop_ = consumed_bytes_ + unread_.size() + waiting_bytes;
  deadline_ = Steady::now();
  last_drain_deadline_ = *deadline_ + limits_.max_drain_time;
  if (!in_handshake_) *deadline_ += limits_.drain_time;
}

}  // namespace adacsh::nbd
