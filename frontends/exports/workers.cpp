#include "frontends/exports/workers.hpp"

#include <system_error>

namespace adacsh::exports {

Workers::~Workers() {
  {
    const std::scoped_lock lock(mutex_);
    ending_ = true;
  }
  job_or_end_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void Workers::start(Job job) {
  std::unique_lock lock(mutex_);
  if (jobs_.size() >= idle_threads_ && threads_.size() < max_threads_) add_thread();
  if (threads_.empty()) {
    lock.unlock();
    job();
    return;
  }
  jobs_.push_back(std::move(job));
  lock.unlock();
  job_or_end_.notify_one();
}

void Workers::add_thread() {
  try {
    threads_.emplace_back([this] { work(); });
    ++idle_threads_;
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): the others do the work.
  }
}

void Workers::work() {
  std::unique_lock lock(mutex_);
  while (true) {
    job_or_end_.wait(lock, [&] { return ending_ || !jobs_.empty(); });
    if (jobs_.empty()) return;
    Job job = std::move(jobs_.front());
    jobs_.pop_front();
    --idle_threads_;
    lock.unlock();
    job();
    job = nullptr;
    lock.lock();
    ++idle_threads_;
  }
}

}  // namespace adacsh::exports
