#include "adacsh/origins/rbd/connection.hpp"

#include <algorithm>
#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh::remote {

/// The requests of one `run`, with buffers of their own, as librbd may outlast the caller.
struct RbdConnection::PendingBatch {
  struct Part {
    std::vector<char> buffer;
    std::int64_t returned = 0;
  };
  std::shared_ptr<Backlog> backlog;
  decltype(RbdApi::rbd_aio_get_return_value) return_value;
  decltype(RbdApi::rbd_aio_release) release;
  std::vector<Part> parts;
  Waiters::Batch batch;
};

/// The argument of one request's librbd callback.
struct RbdConnection::Completion {
  std::shared_ptr<PendingBatch> pending;
  PendingBatch::Part& part;

  static void on_answer(rbd_completion_t completion, void* self) {
    const std::unique_ptr<Completion> callback(static_cast<Completion*>(self));
    PendingBatch& pending = *callback->pending;
    const std::int64_t returned = pending.return_value(completion);
    pending.release(completion);
    callback->finish(returned);
  }

  void finish(std::int64_t returned) const {
    SignalList wake;
    const MutexLock lock(pending->backlog->mutex);
    part.returned = returned;
    pending->batch.answer(wake);
    pending->backlog->finish_one();
  }
};

RbdConnection::RbdConnection(std::shared_ptr<Backlog> backlog, std::shared_ptr<LockedImage> image,
                             Capabilities capabilities, std::chrono::milliseconds timeout)
    : backlog_(std::move(backlog)),
      image_(std::move(image)),
      capabilities_(std::move(capabilities)),
      waiters_(backlog_->mutex, timeout) {}

Result<> RbdConnection::run(std::span<Request> requests) {
  if (requests.empty()) return {};
  const RbdApi& api = image_->image.api();
  const auto pending =
      std::make_shared<PendingBatch>(backlog_, api.rbd_aio_get_return_value, api.rbd_aio_release);
  pending->parts.resize(requests.size());
  pending->batch.unanswered = requests.size();
  std::vector<std::unique_ptr<Completion>> callback;
  callback.reserve(requests.size());
  for (std::size_t i = 0; i < requests.size(); ++i) {
    if (requests[i].data != nullptr) pending->parts[i].buffer.resize(requests[i].bytes);
    callback.push_back(std::make_unique<Completion>(pending, pending->parts[i]));
  }
  static const Error lock_broken{ESTALE, "another client has broken the exclusive lock"};
  MutexLock lock(backlog_->mutex);
  ADACSH_TRY(waiters_.enter(pending->batch));
  backlog_->unanswered += requests.size();
  lock.unlock();
  for (std::size_t i = 0; i < requests.size(); ++i) start(requests[i], std::move(callback[i]));

  ADACSH_TRY(waiters_.wait(pending->batch));
  lock.lock();
  for (const PendingBatch::Part& part : pending->parts) {
    if (part.returned == -ESHUTDOWN || part.returned == -EROFS) {
      waiters_.lose(lock_broken);
    }
  }
  ADACSH_TRY(waiters_.state());
  lock.unlock();

  for (std::size_t i = 0; i < requests.size(); ++i) {
    Request& request = requests[i];
    const auto& [buffer, returned] = pending->parts[i];
    request.error = static_cast<int>(std::max<std::int64_t>(-returned, 0));
    if (request.kind != Request::Kind::read || request.error != 0) continue;
    if (std::cmp_less(returned, request.bytes)) request.error = EIO;  // The image has shrunk.
    std::ranges::copy(std::as_bytes(std::span(buffer)), request.data);
  }
  return {};
}

void RbdConnection::start(const Request& request, std::unique_ptr<Completion> callback) const {
  const RbdApi& api = image_->image.api();
  std::vector<char>& buffer = callback->part.buffer;
  rbd_completion_t completion = nullptr;
  api.rbd_aio_create_completion(callback.get(), Completion::on_answer, &completion);
  const int started = [&, image = image_->image.handle()] {
    switch (request.kind) {
      case Request::Kind::read:
        return api.rbd_aio_read(image, request.offset, request.bytes, buffer.data(), completion);
      case Request::Kind::write:
        std::copy_n(reinterpret_cast<const char*>(request.data), request.bytes, buffer.data());
        return api.rbd_aio_write(image, request.offset, request.bytes, buffer.data(), completion);
      case Request::Kind::zero:
        return api.rbd_aio_write_zeroes(image, request.offset, request.bytes, completion,
                                        RBD_WRITE_ZEROES_FLAG_THICK_PROVISION, 0);
      case Request::Kind::punch:
        return api.rbd_aio_write_zeroes(image, request.offset, request.bytes, completion, 0, 0);
      case Request::Kind::trim:
        return api.rbd_aio_discard(image, request.offset, request.bytes, completion);
      case Request::Kind::flush:
        return api.rbd_aio_flush(image, completion);
    }
    std::unreachable();
  }();
  if (started >= 0) {
    std::ignore = callback.release();  // To `on_answer`.
    return;
  }
  api.rbd_aio_release(completion);
  callback->finish(started);
}

Result<Result<std::string>> RbdConnection::call(Job job) {
  struct Outcome {
    Waiters::Batch batch;
    Result<std::string> result;
  };
  const auto outcome = std::make_shared<Outcome>();
  outcome->batch.unanswered = 1;
  // The check of the lock, once a second, must not hide an OSD that has stopped answering.
  outcome->batch.shows_progress = false;
  MutexLock lock(backlog_->mutex);
  ADACSH_TRY(waiters_.state());
  start_thread([outcome, backlog = backlog_, image = image_, job = std::move(job)]() mutable {
    Result<std::string> result = catch_shortage([&] { return job(*image); });
    image.reset();
    SignalList wake;
    const MutexLock finishing(backlog->mutex);
    outcome->result = std::move(result);
    outcome->batch.answer(wake);
    backlog->finish_one();
  }).detach();
  ++backlog_->unanswered;

  ADACSH_TRY(waiters_.enter(outcome->batch));  // The thread needs the mutex to answer.
  lock.unlock();
  ADACSH_TRY(waiters_.wait(outcome->batch));
  lock.lock();
  if (!outcome->result && outcome->result.error().code == ESTALE) {
    waiters_.lose(outcome->result.error());
  }
  ADACSH_TRY(waiters_.state());
  return Result<Result<std::string>>(std::in_place, std::move(outcome->result));
}

Result<> RbdConnection::check() {
  const auto size_bytes = std::make_shared<std::uint64_t>();
  const Result<std::string> held =
      ADACSH_TRY(call([size_bytes](LockedImage& locked) -> Result<std::string> {
        ADACSH_TRY(locked.lock.check());
        *size_bytes = ADACSH_TRY(locked.image.current_size_bytes());
        return "";
      }));
  if (!held && held.error().code == ENOMEM) return {};  // The next check will tell.
  if (held) latest_size_bytes_ = *size_bytes;
  if (held && *size_bytes >= capabilities_.size_bytes) return {};
  const MutexLock lock(backlog_->mutex);
  waiters_.lose(held ? Error{EMEDIUMTYPE, fmt::format("the image has {} bytes now, and had {}",
                                                      *size_bytes, capabilities_.size_bytes)}
                     : held.error());
  return waiters_.state();
}

void RbdConnection::abandon() {
  const MutexLock lock(backlog_->mutex);
  waiters_.lose({ECANCELED, "closed"});
}

}  // namespace adacsh::remote
