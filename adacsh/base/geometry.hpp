#pragma once

#include <cstdint>

#include "adacsh/base/address.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh {

struct BlockGeometry {
  std::uint32_t block_bytes = 4096;
  std::uint32_t blocks_per_track = 32;

  /// What a block takes on disk: padded, so that writing it never touches a neighbour.
  constexpr std::uint64_t stride_bytes() const { return round_up(block_bytes, 4 * kib); }
  friend bool operator==(BlockGeometry, BlockGeometry) = default;
};

using Geometry = PerComponent<BlockGeometry>;

}  // namespace adacsh
