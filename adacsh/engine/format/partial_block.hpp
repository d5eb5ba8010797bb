#pragma once

#include <bit>

#include "adacsh/engine/format/blocks.hpp"

// A partial block holds only some of its sectors, and the origin has the others. It is stored with
// the set of those sectors in its first byte, and its first sector in place of the first that it
// lacks.

namespace adacsh::engine {

inline constexpr std::uint64_t sector_bytes = 512;

/// A bit for each sector of a block.
using SectorSet = std::uint8_t;
inline constexpr SectorSet all_sectors = 0xff;

/// The sectors that the bytes from `begin` up to `end` of a block touch, and those that they cover.
constexpr SectorSet sectors_touched(std::uint64_t begin, std::uint64_t end) {
  return static_cast<SectorSet>((1U << (end + sector_bytes - 1) / sector_bytes) -
                                (1U << begin / sector_bytes));
}
constexpr SectorSet sectors_covered(std::uint64_t begin, std::uint64_t end) {
  return static_cast<SectorSet>(~sectors_touched(0, begin) & ~sectors_touched(end, block_bytes) &
                                sectors_touched(begin, end));
}

/// Calls `visit` with the offset and the bytes of each run of `sectors` in `block`.
template <typename Byte>
void for_each_sector_run(SectorSet sectors, std::span<Byte> block, const auto& visit) {
  for (unsigned left = sectors; left != 0; left &= left + (left & -left)) {
    const unsigned first = std::countr_zero(left);
    visit(first * sector_bytes,
          block.subspan(first * sector_bytes, std::countr_one(left >> first) * sector_bytes));
  }
}

/// Gives a block that lacks a sector its stored form.
inline void pack_partial(std::span<std::byte> block, SectorSet sectors) {
  for_each_sector_run(static_cast<SectorSet>(~sectors), block,
                      [](std::uint64_t, auto bytes) { clear_bytes(bytes); });
  if ((sectors & 1) != 0)
    copy_bytes(block.first(sector_bytes), block.subspan(std::countr_one(sectors) * sector_bytes));
  block[0] = std::byte{sectors};
}

/// Undoes `pack_partial`, and returns the sectors.
inline SectorSet unpack_partial(std::span<std::byte> block) {
  const auto sectors = std::to_integer<SectorSet>(block[0]);
  if ((sectors & 1) != 0 && sectors != all_sectors)
    copy_bytes(block.subspan(std::countr_one(sectors) * sector_bytes, sector_bytes), block);
  return sectors;
}

}  // namespace adacsh::engine
