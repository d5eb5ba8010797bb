#pragma once

#include <atomic>
#include <cstdint>

#include "adacsh/base/clock.hpp"
#include "adacsh/base/mutex.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh::engine {

/// A writer that waits for a flush after no more than this keeps a log. Any other is a bulk writer.
inline constexpr std::uint64_t max_commit_bytes = 8 * mib;

/// What the flushes of one volume's clients tell about their writes. Thread-safe.
class FlushHistory {
 public:
  struct Flush {
    std::uint64_t number = 0;
    std::uint64_t bypasses_ended = 0;  ///< Before the flush began.
  };

  /// Lives while a write that the cache has refused by policy is at the origin.
  class Bypassing {
   public:
    Bypassing(FlushHistory& history, std::uint64_t bytes) : history_(history) {
      ++history.bypasses_begun_;
      history.bypassed_bytes_ += bytes;
    }
    ~Bypassing() { ++history_.bypasses_ended_; }
    Bypassing(const Bypassing&) = delete;
    Bypassing& operator=(const Bypassing&) = delete;

   private:
    FlushHistory& history_;
  };

  Flush begin_flush() { return {++begun_, bypasses_ended_}; }
  /// A flush is a `commit` if it has made cached writes durable.
  void end_flush(const Flush& flush, bool commit, PreciseTime now);

  std::uint64_t flushes_begun() const { return begun_; }
  /// Whether a flush has begun and ended since `flushes_begun` returned `count`.
  bool flushed_since(std::uint64_t count) const { return latest_ended_ > count; }
  /// Whether commits come about once a second or more often, other than those of a bulk writer.
  bool is_committing(PreciseTime now) const { return now < committing_until_.load(); }

 private:
  std::atomic<std::uint64_t> begun_ = 0, latest_ended_ = 0;
  std::atomic<PreciseTime> committing_until_{};
  std::atomic<std::uint64_t> bypasses_begun_ = 0, bypasses_ended_ = 0;
  std::atomic<std::uint64_t> bypassed_bytes_ = 0;  ///< Since the last flush.
  Mutex mutex_;
  PreciseTime last_commit_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace adacsh::engine
