#pragma once

#include <cstdint>
#include <functional>

#include "adacsh/cache/space.hpp"

namespace adacsh {

/// The work that is left when an area has memory behind its first bytes only.
struct Backing {
  struct Progress {
    std::uint64_t bytes = 0;       ///< So many bytes from the area's start may be touched.
    std::uint64_t page_bytes = 0;  ///< Of the whole area, once that is backed; 0 until then.
  };

  std::uint64_t bytes = 0;  ///< Backed so far.
  /// Backs about a millisecond's worth more, and may be called again after a failure. Empty if the
  /// whole area is backed. It must not be called once the area is gone.
  std::function<Result<Progress>()> back_more;
};

/// A `Space` that also derives from this class can hand out a large area before all its pages are
/// there, which for gigabytes takes seconds.
class GradualSpace {
 public:
  virtual ~GradualSpace() = default;
  /// As `Space::allocate`. With `rest`, the area may be backed only as far as that says.
  virtual Result<std::unique_ptr<Area>> allocate_area(std::uint64_t unit_bytes, Backing* rest) = 0;
};

}  // namespace adacsh
