#pragma once

#include <sys/uio.h>

#include <cstddef>
#include <memory>
#include <optional>
#include <span>

#include <boost/intrusive/list.hpp>

#include "adacsh/base/mutex.hpp"
#include "adacsh/base/pooled_buffer.hpp"
#include "adacsh/base/wakeup.hpp"
#include "frontends/exports/nbd/budget.hpp"
#include "frontends/exports/nbd/request_header.hpp"

namespace adacsh::nbd {

/// Bytes for the client: the header, if any, then the body.
struct Message : boost::intrusive::list_base_hook<> {
  virtual ~Message() = default;

  ReplyHeader header;
  std::optional<PooledBuffer> buffer;
  std::span<const std::byte> body;  ///< In `buffer`, unless the sender has only lent it.
  Budget::Loan loan;  ///< For the buffer, if the connection's own share has no room for it.

  std::size_t held_bytes() const { return buffer ? buffer->bytes().size() : 0; }
};

/// The sending half of a connection, and its account of what is in flight. No call waits for the
/// client, so a stalled client holds up no completion: what the socket does not take is queued for
/// the connection's reader. Replies that are delivered during a system call share the next. Once
/// sending has failed, messages are dropped.
class Outbox {
 public:
  struct Load {
    std::size_t running = 0;  ///< Announced and not yet delivered.
    std::size_t queued = 0;
    std::size_t bytes = 0;         ///< The buffers of running and queued messages.
    std::uint64_t sent_bytes = 0;  ///< Since the connection began.
    bool borrows = false;          ///< Whether a buffer that was lent is still in the queue.
    bool sending = false;  ///< Whether a thread is sending. It rings if it leaves something queued.
  };

  /// `wakeup` rings when a delivery leaves something queued.
  Outbox(int socket, const Wakeup& wakeup) : socket_(socket), wakeup_(wakeup) {}
  ~Outbox();

  enum class Sent : std::uint8_t {
    whole,
    queued,  ///< The buffer was replaced by a new one.
    lent,    ///< Memory is short: the buffer itself is queued, for as long as `Load::borrows`.
  };
  /// Sends the first `bytes` of `buffer`. If that is queued, `budget` lends for it.
  Sent send(PooledBuffer& buffer, std::size_t bytes, Budget& budget);

  /// Counts a reply that some thread will `deliver`. The outbox must last until then.
  void announce(const Message& message);
  void deliver(std::unique_ptr<Message> message);

  /// Sends as much of the queue as the socket takes.
  void resume();
  /// Sends nothing more, and drops the queue.
  void abandon();

  Load load() const;
  /// As `load`, and makes the next delivery ring the wake-up.
  Load watch();

 private:
  std::size_t transmit(std::span<iovec> parts, std::size_t bytes) ADACSH_REQUIRES(mutex_);
  void drop_front() ADACSH_REQUIRES(mutex_);
  void send_queue() ADACSH_REQUIRES(mutex_);
  void break_off() ADACSH_REQUIRES(mutex_);

  const int socket_;
  const Wakeup& wakeup_;
  mutable Mutex mutex_;
  Message borrowed_ ADACSH_GUARDED_BY(mutex_);  ///< Stands for a lent buffer in the queue.
  boost::intrusive::list<Message> queue_ ADACSH_GUARDED_BY(mutex_);  ///< Owns every other message.
  std::size_t front_sent_bytes_ ADACSH_GUARDED_BY(mutex_) = 0;
  Load load_ ADACSH_GUARDED_BY(mutex_);
  bool watched_ ADACSH_GUARDED_BY(mutex_) = false;
  bool broken_ ADACSH_GUARDED_BY(mutex_) = false;
};

}  // namespace adacsh::nbd
