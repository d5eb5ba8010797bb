#include "adacsh/engine/store/fill_queue.hpp"

#include <bit>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"

namespace adacsh::engine {

FillQueue::Reservation::Reservation(FillQueue& queue, std::uint64_t blocks)
    : queue_(queue), first_(queue.reserved_) {
  do {
    if (first_ + blocks > queue.written_ + queue.capacity()) return;
  } while (!queue.reserved_.compare_exchange_weak(first_, first_ + blocks));
  count_ = blocks;
}

FillQueue::Reservation::~Reservation() {
  if (count_ == 0) return;
  for (std::uint64_t n = 0; n < count_; ++n)
    queue_.slot_at(first_ + n).ready.store(true, std::memory_order_release);
  if (first_ + count_ < queue_.wake_at_) return;
  const MutexLock lock(queue_.mutex_);
  queue_.wake_at_ = UINT64_MAX;
  queue_.work_or_end_.notify_one();
}

std::span<std::byte> FillQueue::Reservation::bytes_of(std::uint64_t index) const {
  return queue_.bytes_at(first_ + index);
}

void FillQueue::Reservation::set_place(std::uint64_t index, CacheBlock place) {
  queue_.slot_at(first_ + index).place = place;
}

std::uint64_t FillQueue::blocks_for_cache(const Layout& layout) {
  // A line cannot be evicted while it waits.
  return std::bit_floor(std::clamp<std::uint64_t>(layout.lines / 8, 4, 8 * mib / block_bytes));
}

FillQueue::FillQueue(const Media& media, const Clock& clock, PageArray<std::byte> buffers,
                     Listener listener)
    : media_(media),
      clock_(clock),
      buffers_(std::move(buffers)),
      listener_(std::move(listener)),
      slots_(buffers_.size() / block_bytes) {
  places_.reserve(batch_blocks());
  pieces_.reserve(batch_blocks());
  thread_ = start_thread([this] { run(); });
}

FillQueue::~FillQueue() {
  const MutexLock lock(mutex_);
  ending_ = true;
  work_or_end_.notify_one();
}

void FillQueue::write_batch() {
  places_.clear();
  pieces_.clear();
  const std::uint64_t first = written_;
  std::uint64_t end = first;
  for (; end - first < batch_blocks() && slot_at(end).ready.load(std::memory_order_acquire);
       ++end) {
    slot_at(end).ready.store(false, std::memory_order_relaxed);
    const CacheBlock place = std::exchange(slot_at(end).place, no_block);
    if (place == no_block) continue;
    places_.push_back(place);
    append_piece(pieces_, media_.place_of(place), bytes_at(end));
  }
  if (end == first) std::this_thread::yield();  // A request is still copying the next block.
  if (!places_.empty()) {
    const PreciseTime start = clock_.precise_now();
    const Result<> result = catch_shortage(
        [&, pieces = std::span(pieces_)] { return media_.data().write_batch(pieces); });
    listener_(places_, result, clock_.precise_now() - start);
  }
  written_ = end;
}

void FillQueue::drain() {
  for (const std::uint64_t end = reserved_; written_ < end;) {
    const MutexLock lock(writing_mutex_);
    if (written_ < end) write_batch();
  }
}

void FillQueue::run() {
  // Blocks that wait together share a system call, and often a request to the device.
  constexpr std::chrono::milliseconds longest_wait{5};
  MutexLock lock(mutex_);
  while (!ending_) {
    const std::uint64_t written = written_;
    wake_at_ = written + 1;
    if (reserved_ == written) {
      lock.wait(work_or_end_);
      continue;
    }
    wake_at_ = written + batch_blocks();
    if (reserved_ < written + batch_blocks())
      lock.wait_until(work_or_end_, std::chrono::steady_clock::now() + longest_wait);
    if (ending_) return;
    wake_at_ = UINT64_MAX;
    lock.unlock();
    drain();
    lock.lock();
  }
}

}  // namespace adacsh::engine
