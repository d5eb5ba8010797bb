#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace adacsh {

/// CRC32C (Castagnoli), as iSCSI and ext4 have it. To go on with more bytes, pass the checksum of
/// those before them: `crc32c(b, crc32c(a))` is that of `a` followed by `b`.
std::uint32_t crc32c(std::span<const std::byte> bytes, std::uint32_t before = 0);

}  // namespace adacsh
