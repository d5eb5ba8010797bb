#include "adacsh/origins/nbd/connection.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>

#include <boost/container/small_vector.hpp>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh::remote {

namespace {

/// How long the receiver goes on taking answers that have arrived, before it wakes their threads.
/// Each of those would take its processor.
constexpr std::chrono::microseconds answer_gathering_time{100};

}  // namespace

struct NbdConnection::Sent {
  NbdConnection* connection;
  Request* request;
  Waiters::Batch* batch;
  Sent* next_answered = nullptr;

  /// libnbd also calls this when the connection dies, so the answer is not passed on yet.
  static int on_answer(void* self, int* error) {
    Sent& sent = *static_cast<Sent*>(self);
    sent.connection->mutex_.assume_held();
    sent.request->error = *error;
    sent.next_answered = std::exchange(sent.connection->answered_, &sent);
    return 1;  // libnbd may forget the command.
  }
};

struct NbdConnection::Call : Calls::value_type {
  Waiters::Batch batch;
  boost::container::small_vector<Sent, 8> all_sent;
  bool begun = false;
};

NbdConnection::NbdConnection(Setup setup)
    : setup_(std::move(setup)), waiters_(mutex_, setup_.timeout) {
  if (!setup_.capabilities.flush && setup_.api.nbd_can_fua(setup_.handle.get()) == 1) {
    change_flags_ = LIBNBD_CMD_FLAG_FUA;
  }
  receiver_ = start_thread([this] { receive(); });
}

NbdConnection::~NbdConnection() {
  {
    const MutexLock lock(mutex_);
    if (setup_.handle) setup_.api.nbd_aio_disconnect(setup_.handle.get(), 0);
    lose(ECANCELED, "closed");
  }
  receiver_.join();
  if (changes_unanswered_) setup_.unsettled = std::move(setup_.socket);
}

Result<> NbdConnection::run(std::span<Request> requests) {
  return run_beside(requests, [] {});
}

Result<> NbdConnection::run_beside(std::span<Request> requests,
                                   const std::function<void()>& meanwhile) {
  if (requests.empty()) return check();
  Call call;
  call.batch.unanswered = requests.size();
  call.all_sent.reserve(requests.size());
  for (Request& request : requests) call.all_sent.push_back({this, &request, &call.batch});
  // Nothing below may throw: libnbd holds the buffers and `call`.
  send_or_leave(call);
  meanwhile();
  const Result<> answered = waiters_.wait(call.batch);
  const auto tells_of_shutdown = [](const Request& request) { return request.error == ESHUTDOWN; };
  if (answered && std::ranges::none_of(requests, tells_of_shutdown)) return {};

  const MutexLock lock(mutex_);
  // After ESHUTDOWN the protocol demands a disconnect. Any earlier cause of the loss stands.
  if (answered && setup_.handle) setup_.api.nbd_aio_disconnect(setup_.handle.get(), 0);
  lose(EPIPE, "the server shuts down");
  changes_unanswered_ |= call.begun && std::ranges::any_of(requests, &Request::changes);
  return waiters_.state();
}

/// A caller that finds the handle busy leaves its requests to the receiver, and so sleeps only
/// once.
void NbdConnection::send_or_leave(Call& call) {
  if (!mutex_.try_lock()) {
    MutexLock leaving(left_mutex_);
    if (receiving_) {
      const bool is_first = left_.empty();
      left_.push_back(call);
      leaving.unlock();
      if (is_first) setup_.wakeup.ring();
      return;
    }
    leaving.unlock();
    mutex_.lock();
  }
  SignalList wake;
  send_all(call, wake);
  // What the socket has not taken, the receiver sends.
  const bool needs_receiver =
      wants(LIBNBD_AIO_DIRECTION_WRITE) && !std::exchange(receiver_sends_, true);
  mutex_.unlock();
  if (needs_receiver) setup_.wakeup.ring();
}

void NbdConnection::send_left(SignalList& wake) {
  Calls calls;
  {
    const MutexLock taking(left_mutex_);
    calls.swap(left_);
    receiving_ = setup_.handle != nullptr;
  }
  while (!calls.empty()) {
    Call& call = static_cast<Call&>(calls.front());
    calls.pop_front();
    send_all(call, wake);
  }
}

void NbdConnection::send_all(Call& call, SignalList& wake) {
  call.begun = waiters_.enter(call.batch).has_value();
  for (Sent& sent : call.all_sent) {
    if (!call.begun || !setup_.handle) return;
    const bool refused = send(sent) < 0;
    notice_outcome(refused, wake);
    if (refused) lose(setup_.api.last_error());
  }
}

bool NbdConnection::wants(unsigned direction) const {
  return setup_.handle && (setup_.api.nbd_aio_get_direction(setup_.handle.get()) & direction) != 0;
}

std::int64_t NbdConnection::send(Sent& sent) {
  const NbdApi& api = setup_.api;
  nbd_handle* const handle = setup_.handle.get();
  const nbd_completion_callback callback{.callback = Sent::on_answer, .user_data = &sent};
  const auto& [kind, offset, bytes, data, error] = *sent.request;
  switch (kind) {
    case Request::Kind::read:
      return api.nbd_aio_pread(handle, data, bytes, offset, callback, 0);
    case Request::Kind::write:
      return api.nbd_aio_pwrite(handle, data, bytes, offset, callback, change_flags_);
    case Request::Kind::zero:
      return api.nbd_aio_zero(handle, bytes, offset, callback,
                              change_flags_ | LIBNBD_CMD_FLAG_NO_HOLE);
    case Request::Kind::punch:
      return api.nbd_aio_zero(handle, bytes, offset, callback, change_flags_);
    case Request::Kind::trim:
      return api.nbd_aio_trim(handle, bytes, offset, callback, change_flags_);
    case Request::Kind::flush:
      return api.nbd_aio_flush(handle, callback, 0);
  }
  std::unreachable();
}

Result<> NbdConnection::check() {
  const MutexLock lock(mutex_);
  return waiters_.state();
}

void NbdConnection::abandon() {
  const MutexLock lock(mutex_);
  lose(ECANCELED, "closed");
}

void NbdConnection::receive() {
  const NbdApi& api = setup_.api;
  SignalList wake;
  std::chrono::steady_clock::time_point wake_time;
  MutexLock lock(mutex_);
  for (send_left(wake); setup_.handle; send_left(wake)) {
    std::array<pollfd, 2> watched{{{setup_.socket.get(), POLLIN}, {setup_.wakeup.fd(), POLLIN}}};
    receiver_sends_ = wants(LIBNBD_AIO_DIRECTION_WRITE);
    if (receiver_sends_) watched[0].events |= POLLOUT;
    lock.unlock();
    if (wake.empty() || std::chrono::steady_clock::now() >= wake_time ||
        ::poll(watched.data(), watched.size(), 0) <= 0) {
      wake.post();
      ::poll(watched.data(), watched.size(), -1);
      wake_time = std::chrono::steady_clock::now() + answer_gathering_time;
    }
    if (watched[1].revents != 0) setup_.wakeup.clear();
    lock.lock();
    if (!setup_.handle || watched[0].revents == 0) continue;

    if ((watched[0].revents & ~POLLOUT) != 0 && wants(LIBNBD_AIO_DIRECTION_READ)) {
      notice_outcome(api.nbd_aio_notify_read(setup_.handle.get()) < 0, wake);
    } else if (wants(LIBNBD_AIO_DIRECTION_WRITE)) {
      notice_outcome(api.nbd_aio_notify_write(setup_.handle.get()) < 0, wake);
    }
  }
  send_left(wake);  // The last round may have lost the connection after it took its calls.
}

/// Follows each call that runs libnbd's state machine.
void NbdConnection::notice_outcome(bool call_failed, SignalList& wake) {
  const NbdApi& api = setup_.api;
  if (api.nbd_aio_is_dead(setup_.handle.get()) == 1 ||
      api.nbd_aio_is_closed(setup_.handle.get()) == 1) {
    lose(ECONNRESET, call_failed ? std::string_view(api.last_error().text)
                                 : "the server has closed the connection");
  }
  while (answered_ != nullptr)
    std::exchange(answered_, answered_->next_answered)->batch->answer(wake);
}

void NbdConnection::lose(int code, std::string_view text) {
  Error cause{code};
  skip_on_shortage([&] { cause.text = text; });
  lose(cause);
}

/// Once the handle is closed, libnbd has no hold on any caller's memory.
void NbdConnection::lose(const Error& cause) {
  waiters_.lose(cause);
  setup_.handle.reset();
  answered_ = nullptr;
  ::shutdown(setup_.socket.get(), SHUT_WR);
  setup_.wakeup.ring();
}

}  // namespace adacsh::remote
