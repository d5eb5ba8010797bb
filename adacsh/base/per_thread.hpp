#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

namespace adacsh {

/// A small number that no other running thread has. That of an ended thread is given out again.
class ThreadNumber {
 public:
  static std::uint32_t get() { return current != none ? current : take(); }

 private:
  static constexpr std::uint32_t none = ~0U;
  static std::uint32_t take();
  static inline constinit thread_local std::uint32_t current = none;
};

/// One `T` for each thread, which a later thread may inherit. Only a thread's first call may lock
/// or allocate. `T` should fill whole cache lines.
template <typename T>
class PerThread {
 public:
  T& mine() {
    const std::uint32_t position = ThreadNumber::get() + first_size;
    const auto segment = static_cast<std::size_t>(std::bit_width(position / first_size) - 1);
    T* values = segments_[segment].load(std::memory_order_acquire);
    if (values == nullptr) [[unlikely]] {
      values = allocate(segment);
    }
    return values[position - size_of(segment)];
  }

  /// Visits the values of all threads, and some that none uses. Safe beside `mine`.
  void for_each(const auto& visit) {
    for (std::size_t segment = 0; segment < segments_.size(); ++segment) {
      T* const values = segments_[segment].load();
      if (values == nullptr) return;
      for (T& value : std::span(values, size_of(segment))) visit(value);
    }
  }

 private:
  static constexpr std::uint32_t first_size = 8;
  static constexpr std::size_t size_of(std::size_t segment) {
    return std::size_t{first_size} << segment;
  }

  [[gnu::noinline]] T* allocate(std::size_t segment) {
    const std::lock_guard guard(mutex_);
    for (std::size_t next = storage_.size(); next <= segment; ++next) {
      segments_[next] = storage_.emplace_back(size_of(next)).data();
    }
    return segments_[segment];
  }

  /// Enough for the 2^22 threads that Linux allows.
  std::array<std::atomic<T*>, 20> segments_{};
  std::mutex mutex_;
  std::vector<std::vector<T>> storage_;
};

}  // namespace adacsh
