#include "frontends/remote/waiters.hpp"

#include <cerrno>

#include <fmt/core.h>

namespace adacsh::remote {

Error silence_for(std::chrono::milliseconds timeout) {
  return {ETIMEDOUT,
          fmt::format("no answer in {:g} s", std::chrono::duration<double>(timeout).count())};
}

void Waiters::Batch::answer() {
  last_answer = std::chrono::steady_clock::now();
  if (--unanswered == 0) done.notify_one();
}

Result<> Waiters::wait(std::unique_lock<std::mutex>& lock, Batch& batch) {
  batch.last_answer = std::chrono::steady_clock::now();
  waiting_.push_back(&batch);
  while (state_ && batch.unanswered != 0) {
    const auto deadline = batch.last_answer + timeout_;
    if (std::chrono::steady_clock::now() < deadline) {
      batch.done.wait_until(lock, deadline);
    } else {
      lose(silence_for(timeout_));
    }
  }
  std::erase(waiting_, &batch);
  return state_;
}

void Waiters::lose(Error cause) {
  if (state_) state_ = std::unexpected(std::move(cause));
  for (Batch* batch : waiting_) batch->done.notify_one();
}

}  // namespace adacsh::remote
