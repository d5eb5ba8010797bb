#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <thread>
#include <vector>

#include "adacsh/base/clock.hpp"
#include "adacsh/base/mutex.hpp"
#include "adacsh/base/page_array.hpp"
#include "adacsh/engine/store/media.hpp"

namespace adacsh::engine {

/// Holds copies of origin blocks in RAM until its thread has written them to their places, so that
/// a request need not wait for that. Thread-safe. It takes all its memory when it is made.
class FillQueue {
 public:
  /// Hears that the blocks have been written, or why not, and how long it took. Must not throw.
  using Listener =
      std::function<void(std::span<const CacheBlock>, const Result<>&, std::chrono::nanoseconds)>;

  /// Room for some blocks. The queue writes those that have a place once this is destroyed.
  class Reservation {
   public:
    /// Empty unless the queue has room now.
    Reservation(FillQueue& queue, std::uint64_t blocks);
    ~Reservation();
    Reservation(const Reservation&) = delete;
    Reservation& operator=(const Reservation&) = delete;

    explicit operator bool() const { return count_ > 0; }
    std::span<std::byte> bytes_of(std::uint64_t index) const;
    void set_place(std::uint64_t index, CacheBlock place);

   private:
    FillQueue& queue_;
    std::uint64_t first_ = 0, count_ = 0;
  };

  static std::uint64_t blocks_for_cache(const Layout& layout);
  /// `buffers` has `blocks_for_cache` blocks.
  FillQueue(const Media& media, const Clock& clock, PageArray<std::byte> buffers,
            Listener listener);
  /// Blocks that are still waiting are not written.
  ~FillQueue();
  FillQueue(const FillQueue&) = delete;
  FillQueue& operator=(const FillQueue&) = delete;

  std::uint64_t capacity() const { return slots_.size(); }
  /// Returns once the listener has heard of all earlier reservations. The caller holds none.
  void drain();

 private:
  struct Slot {
    CacheBlock place = no_block;
    std::atomic<bool> ready = false;
  };

  Slot& slot_at(std::uint64_t position) { return slots_[position & (capacity() - 1)]; }
  std::span<std::byte> bytes_at(std::uint64_t position) const {
    return blocks_of(buffers_.elements(), position & (capacity() - 1));
  }
  /// So many blocks are worth a batch, and do not wait for more.
  std::uint64_t batch_blocks() const { return std::min<std::uint64_t>(capacity() / 4, 256); }
  void write_batch() ADACSH_REQUIRES(writing_mutex_);
  void run();

  const Media& media_;
  const Clock& clock_;
  const PageArray<std::byte> buffers_;
  const Listener listener_;
  std::vector<Slot> slots_;                                ///< A ring.
  std::atomic<std::uint64_t> reserved_ = 0, written_ = 0;  ///< Positions in the ring.

  Mutex writing_mutex_;
  std::vector<CacheBlock> places_ ADACSH_GUARDED_BY(writing_mutex_);
  std::vector<WritePiece> pieces_ ADACSH_GUARDED_BY(writing_mutex_);

  Mutex mutex_;
  std::condition_variable work_or_end_;
  /// The thread is asleep, and wants to be woken once `reserved_` has reached this.
  std::atomic<std::uint64_t> wake_at_ = UINT64_MAX;
  bool ending_ ADACSH_GUARDED_BY(mutex_) = false;
  std::jthread thread_;
};

}  // namespace adacsh::engine
