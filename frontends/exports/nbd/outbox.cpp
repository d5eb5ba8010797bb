#include "frontends/exports/nbd/outbox.hpp"

#include <sys/socket.h>

#include "adacsh/device/whole_transfer.hpp"
#include "frontends/exports/nbd/limits.hpp"

namespace adacsh::nbd {

Outbox::~Outbox() {
  while (!queue_.empty()) drop_front();
}

Outbox::Sent Outbox::send(PooledBuffer& buffer, std::size_t bytes, Budget& budget) {
  const std::span<const std::byte> body = buffer.bytes().first(bytes);
  const MutexLock lock(mutex_);
  if (queue_.empty()) {
    const std::size_t sent = transmit({}, body);
    if (sent == bytes) return Sent::whole;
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
  enqueue(message);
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
  --load_.running;
  enqueue(*message.release());
  if (std::exchange(watched_, false) || !queue_.empty()) wakeup_.ring();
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

/// The count of bytes that are done with: sent, or dropped.
std::size_t Outbox::transmit(std::span<const std::byte> head, std::span<const std::byte> body) {
  if (!broken_) {
    std::array parts{iovec{const_cast<std::byte*>(head.data()), head.size()},
                     iovec{const_cast<std::byte*>(body.data()), body.size()}};
    const msghdr message{.msg_iov = parts.data(), .msg_iovlen = parts.size()};
    const ssize_t sent =
        uninterrupted([&] { return ::sendmsg(socket_, &message, MSG_DONTWAIT | MSG_NOSIGNAL); });
    if (sent >= 0) {
      load_.sent_bytes += sent;
      return sent;
    }
    if (errno == EAGAIN) return 0;
    break_off();
  }
  return head.size() + body.size();
}

void Outbox::break_off() {
  broken_ = true;
  ::shutdown(socket_, SHUT_WR);  // A client that is still there must not wait for ever.
}

void Outbox::enqueue(Message& message) {
  queue_.push_back(message);
  ++load_.queued;
  send_queue();
}

void Outbox::drop_front() {
  Message& message = queue_.front();
  queue_.pop_front();
  front_sent_bytes_ = 0;
  --load_.queued;
  load_.bytes -= message.held_bytes();
  if (&message != &borrowed_) return delete &message;
  load_.borrows = false;
}

void Outbox::send_queue() {
  while (!queue_.empty()) {
    Message& message = queue_.front();
    std::span<const std::byte> head;
    const std::span<const std::byte> body = message.body;
    if (message.header) head = *message.header;

    const std::size_t head_sent = std::min(front_sent_bytes_, head.size());
    front_sent_bytes_ +=
        transmit(head.subspan(head_sent), body.subspan(front_sent_bytes_ - head_sent));
    if (front_sent_bytes_ < head.size() + body.size()) return;
    drop_front();
  }
}

}  // namespace adacsh::nbd
