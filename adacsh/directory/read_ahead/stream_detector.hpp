#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace adacsh {

/// Finds runs of requests of which each starts where the one before it ended, among other such runs
/// and random requests. Every request that continues no stream begins one. Streams are replaced by
/// CLOCK, so that lone requests go first. It takes no lock and allocates nothing.
template <std::size_t Capacity>
class StreamDetector {
 public:
  /// Returns the count of requests in the request's stream, itself included. A request at position
  /// 0 always begins a stream.
  std::uint64_t advance(std::uint64_t position, std::uint64_t bytes) {
    std::size_t slot = std::ranges::find(ends_, position) - ends_.begin();
    if (position != 0 && slot < Capacity) {
      continued_[slot] = true;
    } else {
      while (std::exchange(continued_[hand_], false)) hand_ = (hand_ + 1) % Capacity;
      slot = std::exchange(hand_, (hand_ + 1) % Capacity);
      requests_[slot] = 0;
    }
    ends_[slot] = position + bytes;
    return ++requests_[slot];
  }

 private:
  std::array<std::uint64_t, Capacity> ends_{};  ///< Where each stream goes on; 0 in a free slot.
  std::array<std::uint64_t, Capacity> requests_{};
  std::array<bool, Capacity> continued_{};  ///< Since the hand last passed.
  std::size_t hand_ = 0;
};

}  // namespace adacsh
