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
/// How many threads may be on their way to waiting requests. Each calls the next once it has begun.
/// On busy processors a thread that finishes takes the request first, which spares a sleep.
constexpr std::size_t max_called_threads = 2;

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
  called_ += idle_.size();
  idle_.clear_and_dispose([](IdleThread* thread) { thread->called.post(); });
  while (threads_ > 0) lock.wait(finished_);
}

Result<> Workers::reserve(WorkerLimits limits) {
  MutexLock lock(mutex_);
  limits_ = limits;
  ceiling_ = limits.threads;
  while (threads_ < limits_.reserved_threads) ADACSH_TRY(add_thread());
  while (called_ > 0) lock.wait(finished_);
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
  ++waiting_;
  bool handed_over = false;
  if (runs_here) {
    take_request(queue);
    lock.unlock();
    handed_over = execute(request, reader);
    lock.lock();
    finish_request(queue);
  }
  call_threads(wake);
  if (short_of_threads_) run_stranded(group, wake);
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
    return;
  }
  unread_.push_back(reader);
  call_threads(wake);
}

void Workers::work() {
  SignalList wake;
  const MutexLock lock(mutex_);
  --called_;
  finished_.notify_all();
  while (!ending_) {
    if (!unread_.empty()) {
      stand_in(unread_.front(), wake);
    } else if (Queue* const queue = most_deserving()) {
      run(*queue, wake);
    } else if (!await_call(wake)) {
      break;
    }
  }
  --threads_;
  finished_.notify_all();
}

void Workers::stand_in(Reader& reader, SignalList& wake) {
  unread_.erase(unread_.iterator_to(reader));
  ++reading_;
  call_threads(wake);
  mutex_.unlock();
  wake.post();
  const bool ended = read(reader);
  mutex_.lock();
  --reading_;
  if (!ended) return;
  reader.ended_ = true;
  if (reader.owner_waits_) wake.add(reader.owners_turn_);
}

/// Runs the queue's first request on this thread.
void Workers::run(Queue& queue, SignalList& wake) {
  Request& request = take_request(queue);
  call_threads(wake);
  mutex_.unlock();
  wake.post();
  execute(request, nullptr);
  mutex_.lock();
  finish_request(queue);
}

/// False if the thread is to retire.
bool Workers::await_call(SignalList& wake) {
  const auto is_spare = [this](std::size_t needed) {
    mutex_.assume_held();
    return threads_ - reading_ > std::max(needed, limits_.reserved_threads);
  };
  if (is_spare(ceiling_)) return false;
  IdleThread self;
  idle_.push_front(self);
  const bool may_retire = is_spare(0);
  const std::chrono::milliseconds idle_time = limits_.idle_time;
  mutex_.unlock();
  wake.post();
  if (!may_retire) self.called.wait();
  const bool woken = !may_retire || self.called.wait_until(Steady::now() + idle_time);
  mutex_.lock();
  if (self.is_linked()) {
    idle_.erase(idle_.iterator_to(self));
    return !is_spare(0);
  }
  if (!woken) self.called.wait();  // The caller posts it without the mutex.
  --called_;
  return true;
}

/// Wakes or starts threads for the readers and requests that need one.
void Workers::call_threads(SignalList& wake) {
  if (short_of_threads_ && Steady::now() >= shortage_end_) {
    short_of_threads_ = false;
    ceiling_ = limits_.threads;
  }
  const std::size_t for_requests = most_deserving() ? std::min(waiting_, max_called_threads) : 0;
  while (called_ < unread_.size() + for_requests) {
    if (!idle_.empty()) {
      wake.add(idle_.front().called);
      idle_.pop_front();
      ++called_;
    } else if (!add_thread()) {
      // A quarter of the threads retire, so that the console and new clients can get one.
      const std::size_t workers = threads_ - reading_;
      ceiling_ = std::max(workers - workers / 4, std::min(workers, limits_.reserved_threads));
      short_of_threads_ = true;
      shortage_end_ = Steady::now() + thread_shortage_time;
      return;
    }
  }
}

Result<> Workers::add_thread() {
  ADACSH_TRY(catch_shortage([&] { start_thread([this] { work(); }).detach(); }));
  ++threads_;
  ++called_;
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
  --waiting_;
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

/// The few threads that the system grants may all be reading, or waiting for another volume's
/// origin. Then this thread runs the requests that nothing else would.
void Workers::run_stranded(const Group* group, SignalList& wake) {
  while (called_ + idle_.size() < unread_.size() + waiting_) {
    const auto stranded = std::ranges::find_if(backlogged_, [&](const Queue& queue) {
      mutex_.assume_held();
      return running_ + called_ == 0 || (&queue.group_ == group && queue.group_.running_ == 0);
    });
    if (stranded == backlogged_.end()) return;
    run(*stranded, wake);
    call_threads(wake);
  }
}

}  // namespace adacsh::exports
