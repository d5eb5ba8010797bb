#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "adacsh/base/address.hpp"

namespace adacsh {

/// Estimated misses against the size of a cache.
struct MissCurve {
  struct Point {
    std::uint64_t blocks = 0;
    double miss_ratio = 0;
  };

  /// A cache is enough once it has this share of the hits that the largest one has.
  static constexpr double enough_share = 0.95;

  Component component{};
  std::optional<FileNumber> file;  ///< None: all blocks of the component, in one cache.
  std::uint32_t block_bytes = 0;
  std::uint64_t reads = 0;
  std::uint64_t distinct_blocks = 0;
  /// By size, and never empty. The last one is as good as any larger.
  std::vector<Point> points;

  double least_miss_ratio() const { return points.back().miss_ratio; }

  /// Where more memory stops paying.
  Point enough() const {
    const double hits = enough_share * (1 - least_miss_ratio());
    return *std::ranges::find_if(points, [&](Point point) { return 1 - point.miss_ratio >= hits; });
  }
};

}  // namespace adacsh
