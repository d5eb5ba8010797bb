#include "nucleus-sim/database/stamp.hpp"

#include <algorithm>
#include <cstring>
#include <vector>

#include <fmt/core.h>

#include "adacsh/base/checksum.hpp"
#include "adacsh/base/codec.hpp"

namespace adacsh::sim {
namespace {

constexpr std::size_t checksum_bytes = sizeof(std::uint32_t);
constexpr std::size_t torn_sector_bytes = 512;
constexpr std::uint64_t pattern_step = 0x9E3779B97F4A7C15;

/// The pattern's word at byte `offset` is (key + offset * step) ^ version, so any word of a known
/// block tells its version.
std::uint64_t pattern_key(const Stamp& stamp) {
  const std::uint64_t place =
      number(stamp.address.rabn) * 4 + std::to_underlying(stamp.address.component);
  return std::to_underlying(stamp.database) ^ (place * 0xD6E8FEB86659FD93);
}

}  // namespace

void seal_block(std::span<std::byte> block, const Stamp& stamp) {
  Encoder header(block.subspan(checksum_bytes));
  header.put<std::uint32_t>(std::to_underlying(stamp.address.component));
  header.put(std::to_underlying(stamp.database));
  header.put(number(stamp.address.rabn));
  header.put(std::to_underlying(stamp.version));
  Encoder(block).put(crc32c(block.subspan(checksum_bytes)));
}

void fill_block(std::span<std::byte> block, const Stamp& stamp) {
  const std::uint64_t key = pattern_key(stamp);
  const std::uint64_t version = std::to_underlying(stamp.version);
  std::byte* const bytes = block.data();
  const std::size_t tail_bytes = block.size() % sizeof key;
  const std::size_t tail = block.size() - tail_bytes;
  for (std::size_t offset = stamp_bytes; offset < tail; offset += sizeof key) {
    const std::uint64_t word = (key + offset * pattern_step) ^ version;
    std::memcpy(bytes + offset, &word, sizeof word);
  }
  const std::uint64_t last_word = (key + tail * pattern_step) ^ version;
  std::memcpy(bytes + tail, &last_word, tail_bytes);
  seal_block(block, stamp);
}

bool checksum_holds(std::span<const std::byte> block) {
  return Decoder(block).take<std::uint32_t>() == crc32c(block.subspan(checksum_bytes));
}

Stamp stamp_of(std::span<const std::byte> block) {
  Decoder header(block.subspan(checksum_bytes));
  const std::uint32_t component = header.take<std::uint32_t>();
  const Stamp stamp{
      .database = DatabaseKey{header.take<std::uint64_t>()},
      .address = {static_cast<Component>(component), Rabn{header.take<std::uint64_t>()}},
      .version = Version{header.take<std::uint64_t>()}};
  return component < all_components.size() ? stamp : Stamp{};
}

bool is_made_of_versions(std::span<const std::byte> block, const Stamp& oldest, Version limit) {
  std::vector<std::byte> whole(block.size());
  for (std::size_t start = 0; start < block.size(); start += torn_sector_bytes) {
    const std::size_t offset = std::max(start, stamp_bytes);
    const auto word = Decoder(block.subspan(offset)).take<std::uint64_t>();
    const Version version{word ^ (pattern_key(oldest) + offset * pattern_step)};
    if (version < oldest.version || version >= limit) return false;
    fill_block(whole, {oldest.database, oldest.address, version});
    const std::size_t bytes = std::min(torn_sector_bytes, block.size() - start);
    if (std::memcmp(&block[start], &whole[start], bytes) != 0) return false;
  }
  return true;
}

std::string describe(BlockAddress address) {
  return fmt::format("{} RABN {}", name_of(address.component), number(address.rabn));
}

std::string describe(Version version) {
  const std::uint64_t value = std::to_underlying(version);
  return fmt::format("{}.{}", value >> version_count_bits,
                     value % (std::uint64_t{1} << version_count_bits));
}

}  // namespace adacsh::sim
