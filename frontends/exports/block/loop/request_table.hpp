#pragma once

#include <linux/fuse.h>
#include <sys/uio.h>

#include <array>
#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "adacsh/base/mutex.hpp"
#include "adacsh/base/result.hpp"
#include "adacsh/base/unique_fd.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh::block::loop {

/// Shared memory that FUSE requests are read into, and where they stay until they are answered, so
/// that the next server finds them after a kill at any instruction.
///
/// A request's start goes to a slot, and a write's data to an area. The memory does not say which
/// requests are unanswered: a kill could fall between an answer and that note, and the write would
/// then be repeated over a later one. The next server asks the kernel instead.
///
/// Every call may come from any thread.
class RequestTable {
 public:
  static constexpr std::size_t slots = 1024, areas = 32, max_data_bytes = mib;

  struct alignas(128) Slot {
    fuse_in_header header;
    union {
      fuse_write_in write;
      fuse_read_in read;
      fuse_fallocate_in fallocate;
    } body;
    std::uint32_t data_offset;  ///< From the start of the first area.
  };

  /// Where one reader's next request goes.
  class Landing {
    friend RequestTable;
    std::optional<std::size_t> slot_, area_;
    std::size_t filled_bytes_ = 0;  ///< Of the area, by requests that may be unanswered.
  };

  /// The memory of a new table.
  static Result<UniqueFd> create();
  /// The requests of which `is_unanswered` holds are kept, and are given by `inherited`. No
  /// shortage of memory can hold up the given count of readers for good.
  static Result<std::unique_ptr<RequestTable>> open(
      int memory, std::size_t readers,
      const std::function<bool(std::uint64_t unique)>& is_unanswered);
  ~RequestTable();

  const std::vector<std::size_t>& inherited() const { return inherited_; }

  /// The buffers for reading a request. Waits while the table is full.
  std::array<iovec, 2> prepare(Landing& landing);
  /// The slot that the last `prepare` gave. The next one gives it again, unless it is kept.
  static std::size_t slot_of(const Landing& landing) { return *landing.slot_; }
  /// Leaves the request in the landing's slot untouched until `release`.
  void keep(Landing& landing);
  /// Only after the request is answered.
  void release(std::size_t slot);

  const Slot& operator[](std::size_t slot) const { return slots_[slot]; }
  /// Empty unless the request is a write. Aligned for direct I/O.
  std::span<std::byte> data_of(std::size_t slot) const;

 private:
  RequestTable() = default;
  std::optional<std::size_t> area_of(std::size_t slot) const;
  void renew(Landing& landing);
  std::optional<std::size_t> take_area() ADACSH_REQUIRES(mutex_);

  std::byte* memory_ = nullptr;
  Slot* slots_ = nullptr;
  std::vector<std::size_t> inherited_;
  Mutex mutex_;
  std::condition_variable freed_;
  std::vector<std::size_t> free_slots_ ADACSH_GUARDED_BY(mutex_);
  /// For each area, its kept writes, and one more while it is a landing's. Only that landing's
  /// reader changes a count without the mutex.
  std::array<std::atomic<std::size_t>, areas> users_{};
  std::array<bool, areas> pinned_ ADACSH_GUARDED_BY(mutex_){};
};

}  // namespace adacsh::block::loop
