#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>

#include <boost/intrusive/list.hpp>

#include "adacsh/base/mutex.hpp"
#include "adacsh/base/result.hpp"
#include "adacsh/base/signal.hpp"
#include "frontends/exports/request.hpp"

namespace adacsh::exports {

struct WorkerLimits {
  /// The most requests that run at once. Each has a thread, also while it waits for an origin.
  std::size_t threads = 8192;
  /// Threads that never retire.
  std::size_t reserved_threads = 4;
  /// Any other thread retires once it has not been needed for this long.
  std::chrono::milliseconds idle_time{3'000};
};

/// The threads that run the requests of all volumes. They start as they are needed, and retire.
///
/// Three quarters of the threads are shared: a volume gets another only while more of these are
/// free than it has already. An eighth is kept for clients that have few requests running, and the
/// last eighth for volumes that have none. So requests that wait for an origin leave threads for
/// other clients and volumes. Every call may come from any thread.
class Workers {
  using RequestList = boost::intrusive::list<
      Request, boost::intrusive::member_hook<Request, decltype(Request::hook), &Request::hook>>;

 public:
  /// The share of one volume, which must outlive its queues.
  class Group {
   public:
    /// Blocks until the operation is done, and returns 0 or an errno value. Must not throw.
    using Execute = std::function<int(const Operation&)>;

    Group(std::shared_ptr<Workers> workers, Execute execute)
        : workers_(std::move(workers)), execute_(std::move(execute)) {}

   private:
    friend Workers;
    const std::shared_ptr<Workers> workers_;
    const Execute execute_;
    std::size_t running_ = 0;  ///< Under the mutex of `workers_`.
  };

  /// The requests of one client, which begin in the order given. Callers bound the count of those
  /// that wait. Destruction waits for every request.
  class Queue : public boost::intrusive::list_base_hook<> {
   public:
    explicit Queue(Group& group) : group_(group) {}
    ~Queue();
    Queue(const Queue&) = delete;
    Queue& operator=(const Queue&) = delete;

    /// Neither fails nor allocates. If the system grants the volume no thread, the request runs on
    /// the caller's. The request and its buffer must last until its completion.
    void start(Request& request) { group_.workers_->start(*this, request, nullptr); }

   private:
    friend Workers;
    Group& group_;
    std::atomic<bool> last_write_waited_ = false;
    // Under the mutex of the workers.
    RequestList waiting_;
    std::size_t running_ = 0;
    bool closing_ = false;
  };

  /// Where a frontend's requests come from. One thread at a time reads, but not always the same.
  class Reader : public boost::intrusive::list_base_hook<> {
   public:
    struct Arrival {
      Queue* queue;
      Request* request;
    };

    virtual ~Reader() = default;
    /// Waits for a request that needs its volume. Nothing means that no more will come.
    virtual std::optional<Arrival> next() noexcept = 0;

   private:
    friend Workers;
    Signal owners_turn_;
    // Under the mutex of the workers.
    bool owner_waits_ = false;  ///< The thread that called `serve` has nothing to do.
    bool ended_ = false;
  };

  Workers() = default;
  ~Workers();
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  /// Replaces the default limits, and starts the threads that never retire.
  Result<> reserve(WorkerLimits limits);
  std::size_t threads() const;

  /// Starts the reader's requests until it has no more; some may still be running at the return.
  /// The reading thread runs a small request itself if that is its client's only one, or is a write
  /// that is unlikely to wait. Should the request wait, another thread goes on reading.
  void serve(Reader& reader);

 private:
  using Steady = std::chrono::steady_clock;

  struct IdleThread : boost::intrusive::list_base_hook<> {
    Signal called;
  };
  class WaitWatch;

  bool read(Reader& reader);
  bool start(Queue& queue, Request& request, Reader* reader);
  bool execute(Request& request, Reader* reader);
  void hand_over(Reader& reader);
  void work();

  void stand_in(Reader& reader, SignalList& wake) ADACSH_REQUIRES(mutex_);
  void run(Queue& queue, SignalList& wake) ADACSH_REQUIRES(mutex_);
  bool await_call(SignalList& wake) ADACSH_REQUIRES(mutex_);
  void call_threads(SignalList& wake) ADACSH_REQUIRES(mutex_);
  Result<> add_thread() ADACSH_REQUIRES(mutex_);
  bool may_run(const Queue& queue) const ADACSH_REQUIRES(mutex_);
  bool suits_reader(const Queue& queue, const Operation& operation) const ADACSH_REQUIRES(mutex_);
  Queue* most_deserving() ADACSH_REQUIRES(mutex_);
  Request& take_request(Queue& queue) ADACSH_REQUIRES(mutex_);
  void finish_request(Queue& queue) ADACSH_REQUIRES(mutex_);
  void run_stranded(const Group* group, SignalList& wake) ADACSH_REQUIRES(mutex_);

  mutable Mutex mutex_;
  /// A closing queue has run empty, or a thread has begun or ended.
  std::condition_variable finished_;

  WorkerLimits limits_ ADACSH_GUARDED_BY(mutex_);
  boost::intrusive::list<Queue> backlogged_ ADACSH_GUARDED_BY(mutex_);  ///< With waiting requests.
  boost::intrusive::list<Reader> unread_ ADACSH_GUARDED_BY(mutex_);     ///< That no thread reads.
  /// The latest first, since its stack is still in the processor's cache.
  boost::intrusive::list<IdleThread> idle_ ADACSH_GUARDED_BY(mutex_);
  std::size_t threads_ ADACSH_GUARDED_BY(mutex_) = 0;
  std::size_t reading_ ADACSH_GUARDED_BY(mutex_) =
      0;  ///< Threads that stand in for a reader's owner.
  std::size_t running_ ADACSH_GUARDED_BY(mutex_) = 0;  ///< Requests.
  std::size_t waiting_ ADACSH_GUARDED_BY(mutex_) = 0;  ///< Requests.
  std::size_t called_ ADACSH_GUARDED_BY(mutex_) = 0;   ///< Threads on their way to look for work.
  bool ending_ ADACSH_GUARDED_BY(mutex_) = false;

  /// The limit on threads, which is lower for a while after the system has refused one.
  std::size_t ceiling_ ADACSH_GUARDED_BY(mutex_) = limits_.threads;
  bool short_of_threads_ ADACSH_GUARDED_BY(mutex_) = false;
  Steady::time_point shortage_end_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace adacsh::exports
