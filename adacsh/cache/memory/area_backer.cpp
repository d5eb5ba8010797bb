#include "adacsh/cache/memory/area_backer.hpp"

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"

namespace adacsh {

AreaBacker::AreaBacker(Backing backing, std::uint64_t area_bytes)
    : back_more_(std::move(backing.back_more)),
      area_bytes_(area_bytes),
      backed_bytes_(backing.bytes) {
  start();
}

void AreaBacker::start() {
  skip_on_shortage([&] {
    thread_ = start_thread([this](const std::stop_token& stop) {
      // The pause lets others have the locks that the kernel and the spaces hold for a piece.
      while (back_piece() && sleep_unless_stopped(std::chrono::microseconds{10}, stop)) {
      }
    });
  });
}

bool AreaBacker::back_piece() {
  Result<Backing::Progress> progress = catch_shortage(back_more_);
  const MutexLock lock(mutex_);
  progressed_.notify_all();
  if (!progress) {
    failure_ = std::move(progress.error());
    return false;
  }
  backed_bytes_ = std::min(progress->bytes, area_bytes_);
  page_bytes_ = progress->page_bytes;
  return backed_bytes_ < area_bytes_;
}

Result<std::uint64_t> AreaBacker::wait_beyond(std::uint64_t bytes) {
  MutexLock lock(mutex_);
  while (backed_bytes_ <= bytes && !failure_) {
    if (thread_.joinable()) {
      lock.wait(progressed_);
    } else {
      lock.unlock();
      if (back_piece()) start();
      lock.lock();
    }
  }
  if (backed_bytes_ > bytes) return backed_bytes_;
  Error error = std::move(*failure_);
  failure_.reset();
  lock.unlock();
  stop();
  return std::unexpected(std::move(error));
}

}  // namespace adacsh
