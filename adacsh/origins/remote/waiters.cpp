#include "adacsh/origins/remote/waiters.hpp"

#include <algorithm>
#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/assert.hpp"
#include "adacsh/base/shortage.hpp"

namespace adacsh::remote {
namespace {

Error timed_out(std::string_view what, std::chrono::milliseconds time) {
  Error error{ETIMEDOUT, "no answer"};
  skip_on_shortage([&] {
    error.text = fmt::format("{} in {:g} s", what, std::chrono::duration<double>(time).count());
  });
  return error;
}

}  // namespace

Error silence_for(std::chrono::milliseconds timeout) { return timed_out("no answer", timeout); }

void Waiters::Batch::answer(SignalList& wake) {
  if (waiters_ == nullptr) return;
  if (shows_progress) advanced_ = waiters_->last_answer_ = std::chrono::steady_clock::now();
  if (--unanswered > 0) return;
  auto& waiting = std::exchange(waiters_, nullptr)->waiting_;
  const auto later = waiting.erase(waiting.iterator_to(*this));
  if (later != waiting.end()) later->advanced_ = std::max(later->advanced_, advanced_);
  wake.add(done_);
}

/// The thread takes the mutex before it goes on, so the batch lasts while the caller holds that.
void Waiters::Batch::fail() {
  waiters_ = nullptr;
  lost_ = true;
  done_.post();
}

Result<> Waiters::enter(Batch& batch) {
  if (!state_) {
    batch.fail();
    return state();
  }
  ADACSH_ASSERT(batch.unanswered > 0);
  batch.waiters_ = this;
  batch.advanced_ = std::chrono::steady_clock::now();
  waiting_.push_back(batch);
  return {};
}

Result<> Waiters::wait(Batch& batch) {
  for (Instant next = std::chrono::steady_clock::now() + timeout_; !batch.done_.wait_until(next);) {
    const MutexLock lock(mutex_);
    next = check_time(batch);
  }
  if (!batch.lost_) return {};
  const MutexLock lock(mutex_);
  return state();
}

/// Loses the connection if the batch has waited too long. Returns when to check again.
Waiters::Instant Waiters::check_time(const Batch& batch) {
  const Instant now = std::chrono::steady_clock::now();
  if (batch.waiters_ == nullptr) return now + timeout_;  // It is about to enter, or to be woken.
  Instant advanced = batch.advanced_;
  for (auto earlier = waiting_.begin(); &*earlier != &batch; ++earlier) {
    advanced = std::max(advanced, earlier->advanced_);
  }
  const Instant silent = std::max(advanced, last_answer_) + timeout_;
  const Instant forgotten = advanced + timeouts_while_overtaken * timeout_;
  if (now >= silent) {
    lose(silence_for(timeout_));
  } else if (now >= forgotten) {
    lose(timed_out("later requests are answered, but one has had no answer",
                   timeouts_while_overtaken * timeout_));
  }
  return std::min(silent, forgotten);
}

void Waiters::lose(const Error& cause) {
  if (state_) state_ = std::unexpected(copy_of(cause));
  waiting_.clear_and_dispose([](Batch* batch) { batch->fail(); });
}

Result<> Waiters::state() const {
  if (state_) return {};
  return std::unexpected(copy_of(state_.error()));
}

}  // namespace adacsh::remote
