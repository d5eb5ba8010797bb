#include "adacsh/engine/cache/workers.hpp"

#include <algorithm>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"

namespace adacsh::engine {

Workers::~Workers() {
  MutexLock lock(mutex_);
  closing_ = true;
  for (Worker& worker : workers_) worker.wake.notify_one();
  const std::list<Worker> joined = std::move(workers_);
  lock.unlock();
}

void Workers::work(Worker& worker) {
  constexpr std::chrono::seconds longest_idle{10};
  MutexLock lock(mutex_);
  while (worker.task) {
    lock.unlock();
    worker.task();
    lock.lock();
    worker.task = nullptr;
    worker.idle = true;
    const auto deadline = std::chrono::steady_clock::now() + longest_idle;
    while (worker.idle && !closing_) {
      if (lock.wait_until(worker.wake, deadline) == std::cv_status::timeout) break;
    }
  }
  worker.ended = true;
}

bool Workers::try_start(Task& task) {
  const MutexLock lock(mutex_);
  workers_.remove_if([](const Worker& worker) { return worker.ended; });
  auto worker = std::ranges::find(workers_, true, &Worker::idle);
  if (worker == workers_.end()) {
    std::list<Worker> added;
    const auto start = [&] {
      Worker& fresh = added.emplace_back();
      fresh.thread = start_thread([this, &fresh] { work(fresh); });
    };
    if (!skip_on_shortage(start)) return false;
    worker = added.begin();
    workers_.splice(workers_.end(), added);
  }
  worker->task = std::move(task);
  worker->idle = false;
  worker->wake.notify_one();
  return true;
}

TaskGroup::~TaskGroup() {
  MutexLock lock(mutex_);
  while (!running_.empty()) lock.wait(ended_);
}

bool TaskGroup::try_start(Workers::Task& task) {
  if (workers_ == nullptr) return false;
  std::list<Running> added;
  Workers::Task whole;
  const auto prepare = [&] {
    added.push_back({.started = clock_.precise_now()});
    whole = [this, entry = added.begin()] {
      skip_on_shortage(entry->task);
      entry->task = nullptr;
      const MutexLock lock(mutex_);
      running_.erase(entry);
      ended_.notify_all();
    };
  };
  if (!skip_on_shortage(prepare)) return false;
  const MutexLock lock(mutex_);
  added.front().task = std::move(task);
  if (!workers_->try_start(whole)) {
    task = std::move(added.front().task);
    return false;
  }
  running_.splice(running_.end(), added);
  return true;
}

void TaskGroup::run(Workers::Task task) {
  if (!try_start(task)) skip_on_shortage(task);
}

std::size_t TaskGroup::count_room() const {
  constexpr std::size_t most_at_once = 16;
  if (workers_ == nullptr) return SIZE_MAX;
  const PreciseTime stalled = clock_.precise_now() - std::chrono::seconds{1};
  const auto busy = static_cast<std::size_t>(std::ranges::count_if(
      running_, [&](const Running& running) { return running.started > stalled; }));
  return most_at_once - std::min(busy, most_at_once);
}

std::size_t TaskGroup::room() const {
  const MutexLock lock(mutex_);
  return count_room();
}

void TaskGroup::wait_for_room() {
  MutexLock lock(mutex_);
  while (count_room() == 0)
    lock.wait_until(ended_, std::chrono::steady_clock::now() + std::chrono::milliseconds{100});
}

}  // namespace adacsh::engine
