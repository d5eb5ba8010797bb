#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>
#include <optional>

#include "adacsh/base/hash.hpp"
#include "adacsh/base/page_array.hpp"
#include "adacsh/base/prefetch.hpp"
#include "adacsh/directory/adaptive/age.hpp"

namespace adacsh::adaptive {

/// The heat and the rough age of blocks that have left, in two bytes each. It keeps the hottest and
/// latest, and mistakes about one unknown block in thirty for a known one.
class History {
 public:
  struct Past {
    unsigned heat = 0;
    unsigned age = 0;
  };

  /// Forgets everything. Without memory the history stays empty.
  void reset(std::uint64_t bytes) {
    rows_ = PageArray<Row>::allocate(bytes / sizeof(Row) + 1).value_or(PageArray<Row>());
    empty_ = true;
  }

  /// `hash` is a scrambled key.
  void remember(std::uint64_t hash, Past past, unsigned now) {
    if (rows_.size() == 0) return;
    empty_ = false;
    Row& row = row_of(hash);
    // In 16 bits and without a branch, so that the compiler does the row at once.
    const auto step = static_cast<std::uint16_t>(now / step_ticks);
    std::int16_t least = std::numeric_limits<std::int16_t>::max();
    for (std::size_t at = 0; at < row_size; ++at) {
      const std::uint16_t entry = row[at];
      const auto merit = static_cast<std::uint16_t>((entry >> 5 & 7) * steps_per_heat + steps -
                                                    ((step - entry) & (steps - 1)));
      const auto used = static_cast<std::uint16_t>(entry == 0 ? 0 : 0xffff);
      least = std::min(least, static_cast<std::int16_t>((merit & used) * row_size + positions[at]));
    }
    const unsigned then = now - std::min(past.age, steps * step_ticks * 3 / 4);
    row[least % row_size] = static_cast<std::uint16_t>(fingerprint(hash) << 8 | past.heat << 5 |
                                                       then / step_ticks % steps);
  }

  /// Finds a block's past, and forgets it.
  std::optional<Past> take(std::uint64_t hash, unsigned now) {
    if (empty_) return std::nullopt;
    const unsigned sought = fingerprint(hash);
    for (std::uint16_t& entry : row_of(hash)) {
      if (entry >> 8U != sought) continue;
      const Past past{entry >> 5U & 7U, steps_since(entry, now) * step_ticks};
      entry = 0;
      return past;
    }
    return std::nullopt;
  }

  void prefetch(std::uint64_t hash) const {
    if (!empty_) prefetch_line(&row_of(hash));
  }
  std::uint64_t memory_bytes() const { return rows_.size_bytes(); }

 private:
  static constexpr int row_size = 8;
  static constexpr int steps = 32;
  static constexpr unsigned step_ticks = 8;
  /// How much older an entry may be for each degree of heat, and still rank the same.
  static constexpr int steps_per_heat = 10;

  /// An entry has 8 bits of fingerprint, 3 of heat and 5 of time in steps; 0 is none.
  using Row = std::array<std::uint16_t, row_size>;

  static constexpr Row positions{0, 1, 2, 3, 4, 5, 6, 7};

  static unsigned fingerprint(std::uint64_t hash) {
    return 1 + scale_to(static_cast<std::uint32_t>(hash), 255);
  }
  static int steps_since(int entry, unsigned now) {
    return static_cast<int>((now / step_ticks - entry) % steps);
  }
  Row& row_of(std::uint64_t hash) const {
    return rows_[scale_to(static_cast<std::uint32_t>(hash >> 32),
                          static_cast<std::uint32_t>(rows_.size()))];
  }

  PageArray<Row> rows_;
  bool empty_ = true;  ///< Spares a cache that is being filled a random read for each block.
};

}  // namespace adacsh::adaptive
