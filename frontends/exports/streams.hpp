#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include "adacsh/base/address.hpp"
#include "adacsh/cache/access.hpp"

namespace adacsh::exports {

/// Finds the sequential streams among one client's reads. For one thread.
class Streams {
 public:
  static constexpr std::size_t capacity = 32;
  /// Two neighbours are often one request that was split on its way here.
  static constexpr std::uint8_t reads_to_scan = 3;

  /// `physical` from the third read in a row that starts where the one before it ended.
  Access classify(ByteOffset offset, std::uint64_t bytes) {
    std::size_t slot = std::ranges::find(ends_, offset) - ends_.begin();
    if (slot == capacity) {
      slot = stalest_slot();
      reads_[slot] = 0;
    }
    ends_[slot] = offset + bytes;
    continued_[slot] = reads_[slot] > 0;
    if (reads_[slot] < reads_to_scan) ++reads_[slot];
    return reads_[slot] == reads_to_scan ? Access::physical : Access::random;
  }

 private:
  /// A stream that went on since the last round is passed over, so lone reads go first.
  std::size_t stalest_slot() {
    do {
      hand_ = (hand_ + 1) % capacity;
    } while (std::exchange(continued_[hand_], false));
    return hand_;
  }

  std::array<ByteOffset, capacity> ends_{};
  std::array<std::uint8_t, capacity> reads_{};
  std::array<bool, capacity> continued_{};
  std::size_t hand_ = 0;
};

}  // namespace adacsh::exports
