#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>

#include "adacsh/base/wakeup.hpp"
#include "frontends/exports/workers.hpp"

namespace adacsh::fusefs {

/// A request that is left for its volume. Nothing stands for one that was answered at once.
using Arrival = std::optional<exports::Workers::Reader::Arrival>;

/// The requests of one FUSE connection, which two to four threads wait at.
class KernelQueue {
 public:
  /// Takes one request from the kernel. Returns 0, or the errno value of the read.
  using Receive = std::function<int(std::size_t reader, Arrival& arrival)>;
  /// Readers are numbered from 0, and one thread at a time acts for each.
  static constexpr std::size_t max_readers = 4;

  /// `device` is the connection's /dev/fuse, which must be mounted. It becomes non-blocking.
  static Result<std::unique_ptr<KernelQueue>> open(int device);

  /// Serves until `stop`, and then the requests that are waiting. Some may still be running at the
  /// return. False if the connection has ended instead. Call it once.
  bool serve(exports::Workers& workers, const Receive& receive, const std::stop_token& stop);

 private:
  class Reader;

  KernelQueue(UniqueFd epoll, Wakeup end) : epoll_(std::move(epoll)), end_(std::move(end)) {}

  const UniqueFd epoll_;  ///< Wakes one reader for a request, and all after `end_`.
  const Wakeup end_;
  std::atomic<bool> connected_ = true;
};

}  // namespace adacsh::fusefs
