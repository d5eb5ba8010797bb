#include "frontends/exports/nbd/outbox.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <array>

#include "adacsh/device/whole_transfer.hpp"
#include "frontends/exports/nbd/limits.hpp"

namespace adacsh::nbd {
namespace {

constexpr std::size_t max_messages_a_call = 32;
/// After this many system calls, a thread leaves the rest of the queue to the connection's reader.
constexpr int max_calls_a_turn = 4;

iovec part_of(std::span<const std::byte> bytes) {
  return {const_cast<std::byte*>(bytes.data()), bytes.size()};
}

}  // namespace

Outbox::~Outbox() {
  while (!queue_.empty()) drop_front();
}

Outbox::Sent Outbox::send(PooledBuffer& buffer, std::size_t bytes, Budget& budget) {
  const std::span<const std::byte> body = buffer.bytes().first(bytes);
  const MutexLock lock(mutex_);
  const bool is_first = queue_.empty() && !load_.sending;
  if (is_first) {
    iovec part = part_of(body);
    const std::size_t sent = transmit({&part, 1}, bytes);
    if (sent == bytes) {
      send_queue();
      return Sent::whole;
    }
    front_sent_bytes_ = sent;
  }
  const std::size_t capacity = buffer.bytes().size();
  Result<PooledBuffer> spare = PooledBuffer::allocate(capacity);
  auto* const owner = spare ? new (std::nothrow) Message : nullptr;
  const bool replaced = owner != nullptr;
  Message& message = replaced ? *owner : borrowed_;
  message.body = body;
  if (replaced) {
    message.buffer = std::exchange(buffer, std::move(*spare));
    load_.bytes += capacity;
    if (load_.bytes > own_bytes) message.loan = budget.overdraw(capacity);
  } else {
    load_.borrows = true;
  }
  queue_.insert(is_first ? queue_.begin() : queue_.end(), message);
  ++load_.queued;
  send_queue();
  return replaced ? Sent::queued : Sent::lent;
}

void Outbox::announce(const Message& message) {
  const MutexLock lock(mutex_);
  ++load_.running;
  load_.bytes += message.held_bytes();
}

void Outbox::deliver(std::unique_ptr<Message> message) {
  // The wake-up rings under the lock, because the connection may be gone once the lock is free.
  const MutexLock lock(mutex_);
  queue_.push_back(*message.release());
  ++load_.queued;
  send_queue();
  --load_.running;  // Only now, because sending lets go of the mutex.
  if (!load_.sending && (std::exchange(watched_, false) || !queue_.empty())) wakeup_.ring();
}

void Outbox::resume() {
  const MutexLock lock(mutex_);
  send_queue();
}

void Outbox::abandon() {
  const MutexLock lock(mutex_);
  break_off();
  send_queue();
}

Outbox::Load Outbox::load() const {
  const MutexLock lock(mutex_);
  return load_;
}

Outbox::Load Outbox::watch() {
  const MutexLock lock(mutex_);
  watched_ = true;
  return load_;
}

/// Returns how many of the `bytes` in `parts` are done with: sent, or dropped. The mutex is free
/// meanwhile, because the client that the call wakes may well take this thread's processor.
std::size_t Outbox::transmit(std::span<iovec> parts, std::size_t bytes) {
  if (broken_) return bytes;
  load_.sending = true;
  mutex_.unlock();
  const msghdr message{.msg_iov = parts.data(), .msg_iovlen = parts.size()};
  const ssize_t sent =
      uninterrupted([&] { return ::sendmsg(socket_, &message, MSG_DONTWAIT | MSG_NOSIGNAL); });
  const bool failed = sent < 0 && errno != EAGAIN;
  mutex_.lock();
  load_.sending = false;
  if (failed) break_off();
  if (sent > 0) load_.sent_bytes += sent;
  return broken_ ? bytes : static_cast<std::size_t>(std::max<ssize_t>(sent, 0));
}

void Outbox::break_off() {
  broken_ = true;
  ::shutdown(socket_, SHUT_WR);  // A client that is still there must not wait for ever.
}

void Outbox::drop_front() {
  Message& message = queue_.front();
  queue_.pop_front();
  --load_.queued;
  load_.bytes -= message.held_bytes();
  if (&message != &borrowed_) return delete &message;
  load_.borrows = false;
}

/// Does nothing while another thread sends: that one looks at the queue again afterwards.
void Outbox::send_queue() {
  for (int calls = 0; !queue_.empty() && !load_.sending && (calls < max_calls_a_turn || broken_);
       ++calls) {
    std::array<iovec, 2 * max_messages_a_call> parts;
    std::size_t count = 0, bytes = 0, skip = front_sent_bytes_;
    for (auto message = queue_.begin(); message != queue_.end() && count < parts.size();
         ++message) {
      for (const std::span<const std::byte> whole : {message->header.bytes(), message->body}) {
        const std::size_t skipped = std::min(skip, whole.size());
        parts[count++] = part_of(whole.subspan(skipped));
        skip -= skipped;
        bytes += whole.size() - skipped;
      }
    }
    const std::size_t sent = transmit(std::span(parts).first(count), bytes);
    front_sent_bytes_ += sent;
    while (!queue_.empty()) {
      const std::size_t size = queue_.front().header.bytes().size() + queue_.front().body.size();
      if (front_sent_bytes_ < size) break;
      front_sent_bytes_ -= size;
      drop_front();
    }
    if (sent < bytes) return;
  }
}

}  // namespace adacsh::nbd
