#pragma once

#include <optional>
#include <span>

#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

enum class WriteBackKind : std::uint8_t {
  /// Leaves out blocks that are known to be damaged. It ends early after half a second, or when
  /// another thread wants the turn.
  background,
  pressing,  ///< As `background`, but it does not give way to clients.
  drain,
  salvage,  ///< A drain of a quiesced volume past a broken journal. It leaves blocks `retiring`.
};

struct WrittenBack {
  std::uint64_t blocks = 0;
  std::size_t lines_left = 0;  ///< The last lines, which it ended too early for.
  bool any_due = false;        ///< The lines had blocks to write.
  std::optional<Error> error;  ///< The first, unless the origin has failed later.
  bool origin_failed = false;
};

/// As many lines as are worth one flush of the origin.
std::uint64_t batch_lines(const Layout& layout);

/// Writes the dirty blocks of the volume's `lines`, which are in order, to its origin, adjacent
/// ones together; flushes the origin; and then makes the blocks clean. The caller has the volume's
/// turn at write-back.
WrittenBack write_back(CachedVolume& volume, std::span<const Key> lines, WriteBackKind kind);

}  // namespace adacsh::engine
