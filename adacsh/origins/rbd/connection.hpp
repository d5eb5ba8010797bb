#pragma once

#include "adacsh/base/mutex.hpp"
#include "adacsh/origins/rbd/lock.hpp"
#include "adacsh/origins/remote/connection.hpp"
#include "adacsh/origins/remote/waiters.hpp"

namespace adacsh::remote {

struct LockedImage {
  RbdImage image;
  RbdLock lock{image};
};

/// Counts the calls on one image that librbd has not finished.
struct Backlog {
  Mutex mutex;
  std::condition_variable_any emptied;
  std::size_t unanswered ADACSH_GUARDED_BY(mutex) = 0;

  void finish_one() ADACSH_REQUIRES(mutex) {
    if (--unanswered == 0) emptied.notify_all();
  }
};

/// A period in which the cluster answers in time. librados reconnects by itself and cannot cancel a
/// request, so all connections to an image share one handle, and a connection begins only once
/// every request of the connection before it is answered.
class RbdConnection final : public Connection {
 public:
  RbdConnection(std::shared_ptr<Backlog> backlog, std::shared_ptr<LockedImage> image,
                Capabilities capabilities, std::chrono::milliseconds timeout);

  const Capabilities& capabilities() const override { return capabilities_; }
  std::uint64_t latest_size_bytes() const override { return latest_size_bytes_; }
  Result<> run(std::span<Request> requests) override;
  Result<> check() override;
  void abandon() override;

  /// Runs `job` on a thread of its own, which goes on if the connection is lost: it must own what
  /// it uses. The outer error is that of the connection, and the inner that of the job.
  using Job = std::move_only_function<Result<std::string>(LockedImage&)>;
  Result<Result<std::string>> call(Job job);

 private:
  struct PendingBatch;
  struct Completion;

  void start(const Request& request, std::unique_ptr<Completion> callback) const;

  std::shared_ptr<Backlog> backlog_;
  std::shared_ptr<LockedImage> image_;
  Capabilities capabilities_;
  std::uint64_t latest_size_bytes_ = capabilities_.size_bytes;  ///< As of the last `check`.
  Waiters waiters_;
};

}  // namespace adacsh::remote
