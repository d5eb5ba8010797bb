#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <utility>

#include "adacsh/directory/slots/slot_table.hpp"

namespace adacsh {

/// What a hit means for its block.
enum class HitEffect : std::uint8_t {
  touch,    ///< The replacement policy counts a use.
  move_up,  ///< The block leaves the cache for the buffer pool.
  scan,     ///< No use is counted, and a prefetched block becomes a scanned one.
};

struct Hit {
  Label label{};
  Slot slot{};
  HitEffect effect{};
};

/// One thread's hits that have not been applied to the directory and the counters yet. That thread
/// appends, and whoever holds the store's mutex drains.
class alignas(64) HitLog {
 public:
  static constexpr std::uint32_t capacity = 128;

  /// How many hits were ever appended, modulo 2^32.
  std::uint32_t appended() const { return head_.load(std::memory_order_relaxed); }
  std::uint32_t pending() const { return appended() - tail_.load(std::memory_order_acquire); }

  /// Needs `pending() < capacity`.
  void append(const Hit& hit) {
    const std::uint32_t head = appended();
    hits_[head % capacity] = hit;
    head_.store(head + 1, std::memory_order_release);
  }

  /// `prepare` sees all the hits before `apply` sees the first.
  void drain(const auto& prepare, const auto& apply) {
    const std::uint32_t head = head_.load(std::memory_order_acquire);
    std::uint32_t tail = tail_.load(std::memory_order_relaxed);
    if (tail == head) return;
    for (std::uint32_t at = tail; at != head; ++at) prepare(hits_[at % capacity]);
    for (; tail != head; ++tail) apply(hits_[tail % capacity]);
    tail_.store(head, std::memory_order_release);
  }

 private:
  friend class ActiveHitLogs;

  std::atomic<std::uint32_t> head_ = 0, tail_ = 0;
  std::atomic<bool> listed_ = false;
  HitLog* next_ = nullptr;
  std::array<Hit, capacity> hits_{};
};

/// The logs that were appended to lately, so that a fill need not look at those of all threads. A
/// hit that races with `take_all` may stay unlisted until its thread's next one.
class alignas(64) ActiveHitLogs {
 public:
  /// Called by the log's own thread.
  void add(HitLog& log) {
    if (log.listed_.load(std::memory_order_acquire)) [[likely]] {
      return;
    }
    log.listed_.store(true, std::memory_order_relaxed);
    log.next_ = first_.load(std::memory_order_relaxed);
    while (!first_.compare_exchange_weak(log.next_, &log, std::memory_order_acq_rel)) {
    }
  }

  void take_all(const auto& visit) {
    if (first_.load(std::memory_order_relaxed) == nullptr) return;
    for (HitLog* log = first_.exchange(nullptr, std::memory_order_acq_rel); log != nullptr;) {
      HitLog& taken = *std::exchange(log, log->next_);
      taken.listed_.store(false, std::memory_order_release);
      visit(taken);
    }
  }

 private:
  std::atomic<HitLog*> first_ = nullptr;
};

}  // namespace adacsh
