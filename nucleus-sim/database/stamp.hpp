#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>

#include "adacsh/base/address.hpp"

namespace adacsh::sim {

/// Drawn at random for each database, and never 0.
enum class DatabaseKey : std::uint64_t {};

/// The number of the run that wrote a block, then a count of its writes in that run. Run 0 is the
/// definition. The top bit is 0.
enum class Version : std::uint64_t {};
inline constexpr unsigned version_count_bits = 36;
inline constexpr std::uint32_t max_run = (1U << (63 - version_count_bits)) - 1;

constexpr Version first_version_of(std::uint32_t run) {
  return Version{std::uint64_t{run} << version_count_bits};
}

/// The header of every block.
struct Stamp {
  DatabaseKey database{};
  BlockAddress address;
  Version version{};
  friend bool operator==(const Stamp&, const Stamp&) = default;
};
inline constexpr std::size_t stamp_bytes = 32;

/// Writes the header and the checksum; the rest of the block stays.
void seal_block(std::span<std::byte> block, const Stamp& stamp);

/// Fills the block with a pattern that only this stamp gives, and seals it.
void fill_block(std::span<std::byte> block, const Stamp& stamp);

bool checksum_holds(std::span<const std::byte> block);

/// What the header says, whether or not the checksum holds.
Stamp stamp_of(std::span<const std::byte> block);

/// Whether each 512-byte sector is that of the filled block at some version from `oldest.version`
/// to below `limit`. A write that was cut short leaves such a block.
bool is_made_of_versions(std::span<const std::byte> block, const Stamp& oldest, Version limit);

/// "DATA RABN 17".
std::string describe(BlockAddress address);

/// "3.1" for the first write in run 3.
std::string describe(Version version);

}  // namespace adacsh::sim
