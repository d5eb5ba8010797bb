#pragma once

#include <fcntl.h>
#include <linux/fuse.h>

#include <algorithm>
#include <cerrno>
#include <expected>

#include "adacsh/base/units.hpp"
#include "frontends/exports/export.hpp"

// How a volume behaves as a FUSE file, in a mount and beneath a loop device.

namespace adacsh::fusefs {

/// The last is FOPEN_PARALLEL_DIRECT_WRITES, which older headers lack and older kernels ignore.
inline constexpr std::uint32_t volume_open_flags = FOPEN_DIRECT_IO | FOPEN_NOFLUSH | 1 << 6;

/// How many of the bytes lie before the end of the volume.
inline std::uint64_t bytes_inside(const exports::Description& volume, ByteOffset offset,
                                  std::uint64_t bytes) {
  return std::min(bytes, volume.size_bytes - std::min(number(offset), volume.size_bytes));
}

/// What the kernel is told of a volume's error. It takes ENOSYS to mean that it need never ask
/// again, and calls an fsync done.
inline int error_for_kernel(int error) {
  return error == ENOSPC || error == EDQUOT || error == EROFS || error == ENOMEM ? error : EIO;
}

/// Fills the start of `into` from the RAM tier, and returns the read of the rest, which has no
/// bytes after a hit. Large hits are left to the workers.
inline exports::Operation read_what_is_cached(const exports::Export::Lease& volume, Access access,
                                              ByteOffset offset, std::span<std::byte> into) {
  const std::size_t cached =
      into.size() <= 256 * kib ? volume.read_cached(access, offset, into) : 0;
  return {exports::Operation::Kind::read, offset + cached, into.size() - cached,
          into.data() + cached, access};
}

/// What fallocate asks of the volume, or else the errno value or 0 that answers it at once.
inline std::expected<exports::Operation, int> clearing_for(const exports::Description& volume,
                                                           int mode, ByteOffset offset,
                                                           std::uint64_t bytes) {
  using Kind = exports::Operation::Kind;
  const int action = mode & ~FALLOC_FL_KEEP_SIZE;
  const std::uint64_t inside = bytes_inside(volume, offset, bytes);
  const bool punch = action == FALLOC_FL_PUNCH_HOLE;
  if (!punch && action != FALLOC_FL_ZERO_RANGE) return std::unexpected(EOPNOTSUPP);
  // A loop device sends discards as punches too, and these must not fill a thin origin. For zeroes,
  // the kernel falls back on writes.
  if (punch && !volume.punches_holes) return std::unexpected(EOPNOTSUPP);
  if (inside < bytes && (mode & FALLOC_FL_KEEP_SIZE) == 0) return std::unexpected(ENOSPC);
  if (inside == 0) return std::unexpected(0);
  return exports::Operation{punch ? Kind::punch : Kind::zero, offset, inside};
}

}  // namespace adacsh::fusefs
