#pragma once

#include <cstdint>

namespace adacsh {

/// Spreads block numbers, which come in runs and strides, over all 64 bits. One to one.
constexpr std::uint64_t scramble(std::uint64_t value) {
  value *= 0x9e37'79b9'7f4a'7c15;
  value ^= value >> 32;
  value *= 0xd6e8'feb8'6659'fd93;
  return value ^ (value >> 32);
}

/// Maps a scrambled value to one below `limit`, by its high bits.
constexpr std::uint32_t scale_to(std::uint32_t value, std::uint32_t limit) {
  return static_cast<std::uint32_t>((std::uint64_t{value} * limit) >> 32);
}

}  // namespace adacsh
