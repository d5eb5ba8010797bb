#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

enum class Effort : std::uint8_t {
  background,  ///< Leaves out blocks that are known to be damaged.
  drain,
  last,  ///< A drain of a quiesced volume.
  /// For a broken journal and a quiesced volume: records nothing, and leaves blocks `retiring`.
  salvage,
};

struct WrittenBack {
  std::uint64_t blocks = 0;
  std::optional<Error> error;  ///< The first.
  bool origin_failed = false;  ///< If so, `error` is the origin's.
};

/// As many lines as are worth one flush of the origin.
std::uint64_t batch_lines(const Layout& layout);

/// Writes the dirty blocks of `lines`, which are in order, to their origins, adjacent ones
/// together; flushes the origins; and then makes the blocks clean. Needs the cleaning mutex.
WrittenBack write_back(Cache& cache, std::span<const Key> lines, Effort effort);

}  // namespace adacsh::engine
