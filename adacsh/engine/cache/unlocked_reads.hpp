#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <thread>

#include "adacsh/base/per_thread.hpp"
#include "adacsh/base/wait_hook.hpp"

namespace adacsh::engine {

/// Counts the reads of a volume that hold none of its range locks, so that they can be kept out
/// too. Threads have counters of their own, or share one with few others.
class UnlockedReads {
 public:
  class Read {
   public:
    /// Never waits. The read is false if it is kept out.
    explicit Read(UnlockedReads& reads)
        : count_(reads.counts_[ThreadNumber::get() % stripes].value) {
      ++count_;
      admitted_ = reads.exclusions_ == 0;
    }
    ~Read() { --count_; }
    Read(const Read&) = delete;
    Read& operator=(const Read&) = delete;
    explicit operator bool() const { return admitted_; }

   private:
    std::atomic<std::uint32_t>& count_;
    bool admitted_;
  };

  class Exclusion {
   public:
    /// Waits for the reads under way, none of which waits for an origin.
    explicit Exclusion(UnlockedReads& reads) : reads_(reads) {
      ++reads.exclusions_;
      for (const Count& count : reads.counts_) {
        for (; count.value > 0; std::this_thread::sleep_for(std::chrono::microseconds{50}))
          before_wait();
      }
    }
    ~Exclusion() { --reads_.exclusions_; }
    Exclusion(const Exclusion&) = delete;
    Exclusion& operator=(const Exclusion&) = delete;

   private:
    UnlockedReads& reads_;
  };

 private:
  static constexpr std::size_t stripes = 16;
  struct alignas(64) Count {
    std::atomic<std::uint32_t> value = 0;
  };

  std::array<Count, stripes> counts_;
  std::atomic<std::uint32_t> exclusions_ = 0;
};

}  // namespace adacsh::engine
