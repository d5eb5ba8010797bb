#include "frontends/exports/workers.hpp"

#include <algorithm>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh::exports {
namespace {

constexpr std::chrono::seconds thread_shortage_time{5};
/// Copying more than this would hold up the reader for longer than waking a thread does.
constexpr std::uint64_t max_reader_bytes = 64 * kib;

Workers::Queue& queue_of(const Request& request) {
  return *static_cast<Workers::Queue*>(request.context);
}

bool is_plain_write(const Operation& operation) {
  return operation.kind == Operation::Kind::write && !operation.then_flush;
}

}  // namespace

/// Notes whether a request waits, and then passes on the reader that its thread has, if any.
class Workers::WaitWatch final : public WaitHook {
 public:
  WaitWatch(Workers& workers, Reader* reader) : workers_(workers), reader_(reader) {}
  bool waited() const { return waited_; }

 private:
  void on_wait() noexcept override {
    waited_ = true;
    if (reader_ != nullptr) workers_.hand_over(*reader_);
  }

  Workers& workers_;
  Reader* const reader_;
  bool waited_ = false;
};

Workers::Queue::~Queue() {
  Workers& workers = *group_.workers_;
  MutexLock lock(workers.mutex_);
  closing_ = true;
  while (running_ > 0 || !waiting_.empty()) lock.wait(workers.finished_);
}

Workers::~Workers() {
  MutexLock lock(mutex_);
  ending_ = true;
  idle_.clear_and_dispose([](IdleThread* thread) { thread->called.post(); });
  while (threads_ > 0) lock.wait(finished_);
}

Result<> Workers::reserve(WorkerLimits limits) {
  MutexLock lock(mutex_);
  limits_ = limits;
  ceiling_ = limits.threads;
  while (threads_ < limits_.reserved_threads) ADACSH_TRY(add_thread({}));
  while (idle_.size() + reading_ + running_ < threads_) lock.wait(finished_);
  return {};
}

std::size_t Workers::threads() const {
  const MutexLock lock(mutex_);
  return threads_;
}

void Workers::serve(Reader& reader) {
  while (!read(reader)) {
    MutexLock lock(mutex_);
    if (reader.is_linked()) {
      unread_.erase(unread_.iterator_to(reader));
    } else if (!reader.ended_) {
      reader.owner_waits_ = true;
      lock.unlock();
      reader.owners_turn_.wait();
    }
    if (reader.ended_) return;
  }
}

/// True at the reader's end. False if it was handed over, after which it may be gone.
bool Workers::read(Reader& reader) {
  while (const std::optional<Reader::Arrival> arrival = reader.next()) {
    if (!start(*arrival->queue, *arrival->request, &reader)) return false;
  }
  return true;
}

/// Returns whether this thread still has its reader.
bool Workers::start(Queue& queue, Request& request, Reader* reader) {
  SignalList wake;
  MutexLock lock(mutex_);
  const Group* const group = &queue.group_;
  const bool runs_here = reader != nullptr && suits_reader(queue, request.operation);
  request.context = &queue;
  if (queue.waiting_.empty()) backlogged_.push_back(queue);
  queue.waiting_.push_back(request);
  bool handed_over = false;
  if (runs_here) {
    take_request(queue);
    lock.unlock();
    handed_over = execute(request, reader);
    lock.lock();
    finish_request(queue);
  }
  admit_or_run(group, wake);
  return !handed_over;
}

/// Runs the request and completes it. Returns whether it has waited.
bool Workers::execute(Request& request, Reader* reader) {
  Queue& queue = queue_of(request);
  const auto [error, waited] = [&] {
    const WaitWatch watch(*this, reader);
    const int outcome = queue.group_.execute_(request.operation);
    return std::pair(outcome, watch.waited());
  }();
  if (is_plain_write(request.operation)) queue.last_write_waited_ = waited;
  request.complete(error);
  return waited;
}

void Workers::hand_over(Reader& reader) {
  SignalList wake;
  const MutexLock lock(mutex_);
  if (std::exchange(reader.owner_waits_, false)) {
    wake.add(reader.owners_turn_);
  } else if (assign({.reader = &reader}, wake)) {
    ++reading_;
  } else {
    unread_.push_back(reader);
  }
}

void Workers::work(Job job) {
  do {
    Queue* const queue = job.request != nullptr ? &queue_of(*job.request) : nullptr;
    if (queue != nullptr) execute(*job.request, nullptr);
    const bool reader_ended = job.reader != nullptr && read(*job.reader);
    job = next_job(job, queue, reader_ended);
  } while (job.request != nullptr || job.reader != nullptr);
}

/// Accounts for a job that is done, and waits for the next. Without one the thread has retired.
Workers::Job Workers::next_job(Job done, Queue* its_queue, bool reader_ended) {
  IdleThread self;
  SignalList wake;
  MutexLock lock(mutex_);
  if (its_queue != nullptr) finish_request(*its_queue);
  if (its_queue == nullptr && done.reader == nullptr) finished_.notify_all();
  if (done.reader != nullptr) --reading_;
  if (reader_ended) {
    done.reader->ended_ = true;
    if (done.reader->owner_waits_) wake.add(done.reader->owners_turn_);
  }
  if (!unread_.empty()) {
    self.job.reader = &unread_.front();
    unread_.pop_front();
    ++reading_;
  } else if (Queue* const queue = most_deserving()) {
    self.job.request = &take_request(*queue);
  }
  if (self.job.reader != nullptr || self.job.request != nullptr) {
    admit_requests(wake);
    return self.job;
  }

  const auto has_more_than = [this](std::size_t count)
                                 ADACSH_REQUIRES(mutex_) { return threads_ - reading_ > count; };
  for (bool needed = !has_more_than(std::max(ceiling_, limits_.reserved_threads));
       needed && !ending_; needed = !has_more_than(limits_.reserved_threads)) {
    idle_.push_front(self);
    const bool may_retire = has_more_than(limits_.reserved_threads);
    const Steady::time_point end = Steady::now() + limits_.idle_time;
    lock.unlock();
    wake.post();
    if (!may_retire) self.called.wait();
    const bool called = !may_retire || self.called.wait_until(end);
    if (called && (self.job.reader != nullptr || self.job.request != nullptr)) return self.job;
    lock.lock();
    if (self.is_linked()) {
      idle_.erase(idle_.iterator_to(self));
    } else if (!called) {
      self.called.wait();  // The caller posts without the mutex, or has posted.
      if (!ending_) return self.job;
    }
  }
  --threads_;
  finished_.notify_all();
  return {};
}

/// Gives the job to an idle thread or a new one. False if the system refuses a thread.
bool Workers::assign(Job job, SignalList& wake) {
  if (!idle_.empty()) {
    idle_.front().job = job;
    wake.add(idle_.front().called);
    idle_.pop_front();
    return true;
  }
  if (add_thread(job)) return true;
  // A quarter of the threads retire, so that the console and new clients can get one.
  const std::size_t workers = threads_ - reading_;
  ceiling_ = std::max(workers - workers / 4, std::min(workers, limits_.reserved_threads));
  short_of_threads_ = true;
  shortage_end_ = Steady::now() + thread_shortage_time;
  return false;
}

Result<> Workers::add_thread(Job job) {
  ADACSH_TRY(catch_shortage([&] { start_thread([this, job] { work(job); }).detach(); }));
  ++threads_;
  return {};
}

bool Workers::may_run(const Queue& queue) const {
  const std::size_t of_volume = queue.group_.running_;
  if (of_volume == 0) return running_ < ceiling_;
  const bool has_few = queue.running_ <= ceiling_ / 512;
  return of_volume + running_ < ceiling_ - ceiling_ / (has_few ? 8 : 4);
}

bool Workers::suits_reader(const Queue& queue, const Operation& operation) const {
  if (operation.bytes > max_reader_bytes || short_of_threads_) return false;
  if (!queue.waiting_.empty() || !may_run(queue)) return false;
  return queue.running_ == 0 || (is_plain_write(operation) && !queue.last_write_waited_);
}

/// Of the queues that may run another request, the one whose volume, and then whose client, has
/// fewest threads. Null if there is none.
Workers::Queue* Workers::most_deserving() {
  const auto share = [](const Queue& queue) {
    return std::pair(queue.group_.running_, queue.running_);
  };
  Queue* best = nullptr;
  for (Queue& queue : backlogged_) {
    if (may_run(queue) && (best == nullptr || share(queue) < share(*best))) best = &queue;
  }
  return best;
}

Request& Workers::take_request(Queue& queue) {
  Request& request = queue.waiting_.front();
  queue.waiting_.pop_front();
  ++queue.running_;
  ++queue.group_.running_;
  ++running_;
  // Queues that have as many threads as each other take turns.
  backlogged_.erase(backlogged_.iterator_to(queue));
  if (!queue.waiting_.empty()) backlogged_.push_back(queue);
  return request;
}

void Workers::finish_request(Queue& queue) {
  --running_;
  --queue.group_.running_;
  if (--queue.running_ == 0 && queue.closing_) finished_.notify_all();
}

void Workers::admit_requests(SignalList& wake) {
  if (short_of_threads_ && Steady::now() >= shortage_end_) {
    short_of_threads_ = false;
    ceiling_ = limits_.threads;
  }
  while (Queue* const queue = most_deserving()) {
    // A new thread uses the request at once, so that must have left the queue.
    Request& request = take_request(*queue);
    if (assign({.request = &request}, wake)) continue;
    if (queue->waiting_.empty()) backlogged_.push_back(*queue);
    queue->waiting_.push_front(request);
    finish_request(*queue);
    return;
  }
}

/// The few threads that the system grants may all be reading, or waiting for another volume's
/// origin. Then this thread runs the requests that nothing else would.
void Workers::admit_or_run(const Group* group, SignalList& wake) {
  for (admit_requests(wake); short_of_threads_; admit_requests(wake)) {
    const auto stranded = std::ranges::find_if(backlogged_, [&](const Queue& queue) {
      mutex_.assume_held();
      return running_ == 0 || (&queue.group_ == group && queue.group_.running_ == 0);
    });
    if (stranded == backlogged_.end()) return;
    Request& request = take_request(*stranded);
    mutex_.unlock();
    wake.post();
    execute(request, nullptr);
    mutex_.lock();
    finish_request(*stranded);
  }
}

}  // namespace adacsh::exports
