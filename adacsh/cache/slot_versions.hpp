#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <span>

#include "adacsh/base/cold_copy.hpp"
#include "adacsh/base/sanitizer.hpp"
#include "adacsh/directory/slot_table.hpp"

#ifdef ADACSH_THREAD_SANITIZER
// NOLINTBEGIN(readability-identifier-naming)
extern "C" void AnnotateIgnoreReadsBegin(const char* file, int line);
extern "C" void AnnotateIgnoreReadsEnd(const char* file, int line);
// NOLINTEND(readability-identifier-naming)
#endif

namespace adacsh {

/// Lets a reader copy a block with no lock and no write, and learn afterwards whether the copy is
/// whole. A writer hides the slot, calls `begin_write`, writes, and reveals the slot. A reader that
/// saw the slot visible after it took the version thus sees another version if it saw any new byte.
/// Slots share versions, so a whole copy is now and then taken for torn.
class SlotVersions {
 public:
  /// One thread at a time.
  void begin_write(Slot slot) {
    std::atomic<std::uint64_t>& version = versions_[number(slot) % count];
    version.store(version.load(std::memory_order_relaxed) + 1, std::memory_order_release);
    fence(std::memory_order_release);
  }

  /// Copies from the slot that was seen with the visible `label`. False if `into` is not to be
  /// trusted.
  bool copy(const SlotTable& slots, Slot slot, Label label, const std::byte* from,
            std::span<std::byte> into) const {
    const std::atomic<std::uint64_t>& version = versions_[number(slot) % count];
    const std::uint64_t before = version.load(std::memory_order_acquire);
    if (slots.label(slot) != label) return false;
#ifdef ADACSH_THREAD_SANITIZER
    AnnotateIgnoreReadsBegin(__FILE__, __LINE__);
#endif
    copy_cold(from, into);
#ifdef ADACSH_THREAD_SANITIZER
    AnnotateIgnoreReadsEnd(__FILE__, __LINE__);
#endif
    fence(std::memory_order_acquire);
    return version.load(std::memory_order_relaxed) == before;
  }

 private:
  static constexpr std::size_t count = 512;

  /// ThreadSanitizer has no fences.
  static void fence(std::memory_order order) {
#ifdef ADACSH_THREAD_SANITIZER
    std::atomic_signal_fence(order);
#else
    std::atomic_thread_fence(order);
#endif
  }

  std::array<std::atomic<std::uint64_t>, count> versions_{};
};

}  // namespace adacsh
