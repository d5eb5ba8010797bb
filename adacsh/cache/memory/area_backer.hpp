#pragma once

#include <atomic>
#include <optional>
#include <thread>

#include "adacsh/base/mutex.hpp"
#include "adacsh/cache/gradual_space.hpp"

namespace adacsh {

/// Backs the rest of an area on a thread of its own, while the area's start is already in use. One
/// thread at a time may call it. It must be destroyed before the area.
class AreaBacker {
 public:
  /// `area_bytes` is the size of the whole area.
  AreaBacker(Backing backing, std::uint64_t area_bytes);

  /// Waits until more than `bytes` are backed, and says how many are. Each failure is returned
  /// once, and the next call tries again.
  Result<std::uint64_t> wait_beyond(std::uint64_t bytes);
  /// Returns once the thread has ended.
  void stop() { thread_ = {}; }
  /// 0 until the whole area is backed. Safe from any thread.
  std::uint64_t page_bytes() const { return page_bytes_; }

 private:
  void start();
  /// Returns whether there is more to do.
  bool back_piece();

  const std::function<Result<Backing::Progress>()> back_more_;
  const std::uint64_t area_bytes_;
  std::atomic<std::uint64_t> page_bytes_ = 0;
  Mutex mutex_;
  std::condition_variable progressed_;
  std::uint64_t backed_bytes_ ADACSH_GUARDED_BY(mutex_);
  std::optional<Error> failure_ ADACSH_GUARDED_BY(mutex_);
  std::jthread thread_;
};

}  // namespace adacsh
