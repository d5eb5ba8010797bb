#pragma once

#include <atomic>
#include <thread>

#include "adacsh/base/mutex.hpp"
#include "adacsh/origins/remote/reconnector.hpp"
#include "adacsh/origins/remote/unflushed_writes.hpp"

namespace adacsh::remote {

/// Takes requests to a server, through any number of connections, and loses no answered write.
/// Thread-safe.
class Channel {
 public:
  /// Fails at once if the server is not there.
  static Result<std::unique_ptr<Channel>> open(std::string name, Connector connect,
                                               const Options& options);
  Channel(std::string name, Connector connect, std::unique_ptr<Connection> first,
          const Options& options);

  const std::string& name() const { return name_; }
  const Capabilities& capabilities() const { return capabilities_; }
  Reconnector& reconnector() { return reconnector_; }
  /// `step` must succeed before each change is sent. Set it before the first change.
  void before_changes(std::function<Result<>()> step) { before_change_ = std::move(step); }

  /// The requests must suit the server, must not overlap, and must be all changes or all reads.
  Result<> run(std::span<Request> requests);
  Result<> flush();

 private:
  Result<> read_sample_blocks();
  Result<> exchange(std::span<Request> requests);
  Result<> flush_if_holding(std::uint64_t bytes);
  void flush_in_background();
  Result<> flush_state() const ADACSH_REQUIRES(flush_mutex_);
  Result<> send_flush() ADACSH_REQUIRES(flush_mutex_);
  Result<std::string> restore(Connection& fresh) const;
  Error refusal(const Request& request) const;

  const std::string name_;
  const Capabilities capabilities_;
  UnflushedWrites unflushed_;
  std::function<Result<>()> before_change_;

  Mutex flush_mutex_;  ///< Callers that wait here share the next flush.
  int flush_error_ ADACSH_GUARDED_BY(flush_mutex_) = 0;  ///< Of the first refused flush.

  Reconnector reconnector_;

  std::atomic<bool> flusher_busy_ = false;
  Mutex flusher_mutex_;
  std::jthread flusher_ ADACSH_GUARDED_BY(flusher_mutex_);  ///< Makes one flush, and ends.
};

}  // namespace adacsh::remote
