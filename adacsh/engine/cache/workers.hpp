#pragma once

#include <functional>
#include <list>
#include <thread>

#include "adacsh/base/clock.hpp"
#include "adacsh/base/mutex.hpp"

namespace adacsh::engine {

/// Threads for work that may wait for an origin. A task never waits for a thread: one is started
/// if none is idle, and ends when it has been idle for a while. Thread-safe.
class Workers {
 public:
  using Task = std::move_only_function<void()>;

  Workers() = default;
  /// Every task must have ended.
  ~Workers();
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  /// False if there is no thread or memory for it, and `task` is then left as it was.
  bool try_start(Task& task);

 private:
  struct Worker {
    Task task;
    bool idle = false, ended = false;
    std::condition_variable wake;
    std::jthread thread;
  };

  void work(Worker& worker);

  Mutex mutex_;
  std::list<Worker> workers_ ADACSH_GUARDED_BY(mutex_);
  bool closing_ ADACSH_GUARDED_BY(mutex_) = false;
};

/// Tasks that run on workers, and end before the group does. A shortage ends a task early.
/// Thread-safe.
class TaskGroup {
 public:
  /// With no workers, no task can be started.
  TaskGroup(Workers* workers, const Clock& clock) : workers_(workers), clock_(clock) {}
  ~TaskGroup();
  TaskGroup(const TaskGroup&) = delete;
  TaskGroup& operator=(const TaskGroup&) = delete;

  /// As `Workers::try_start`.
  bool try_start(Workers::Task& task);
  /// Runs the task on the caller's thread if it cannot have another.
  void run(Workers::Task task);

  /// How many more tasks should be started now. One that has run for a second no longer counts, so
  /// origins that hang keep no other waiting.
  std::size_t room() const;
  void wait_for_room();

 private:
  struct Running {
    Workers::Task task;
    PreciseTime started;
  };

  std::size_t count_room() const ADACSH_REQUIRES(mutex_);

  Workers* const workers_;
  const Clock& clock_;
  mutable Mutex mutex_;
  std::condition_variable ended_;
  std::list<Running> running_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace adacsh::engine
