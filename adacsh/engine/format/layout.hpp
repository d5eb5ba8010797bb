#pragma once

#include <cstdint>
#include <optional>

#include "adacsh/base/units.hpp"
#include "adacsh/engine/format/blocks.hpp"
#include "adacsh/origins/origin.hpp"

namespace adacsh::engine {

/// A start migrates a cache of an earlier version to this one.
inline constexpr std::uint32_t format_version = 2;
inline constexpr std::uint64_t tail_slots = 2;
inline constexpr std::uint64_t superblock_copies = 2;
inline constexpr std::uint64_t entries_per_page = 255;
inline constexpr std::uint64_t max_record_blocks = 1024;

/// Counts the blocks of the data area from 0.
enum class CacheBlock : std::uint64_t {};
constexpr std::uint64_t number(CacheBlock block) { return std::to_underlying(block); }
using adacsh::number;
inline constexpr CacheBlock no_block{~std::uint64_t{0}};

/// One of the two roots, tables or tail slots.
enum class Copy : std::uint8_t { a, b };
constexpr Copy other(Copy copy) { return copy == Copy::a ? Copy::b : Copy::a; }

/// Where everything is; see docs/disk-format.md. Starts and sizes are in blocks.
struct Layout {
  CacheId id{};
  std::uint32_t line_bytes = 0;
  std::uint32_t lines = 0;
  std::uint32_t root_blocks = 0;
  std::uint32_t record_blocks = 0;
  std::uint64_t journal_blocks = 0;
  bool separate_metadata = false;
  std::uint32_t version = format_version;
  friend bool operator==(const Layout&, const Layout&) = default;

  std::uint64_t seed() const { return id[0]; }
  std::uint64_t line_blocks() const { return line_bytes / block_bytes; }
  std::uint64_t data_blocks() const { return lines * line_blocks(); }
  std::uint64_t table_pages() const {
    return (data_blocks() + entries_per_page - 1) / entries_per_page;
  }

  // On the metadata device, if there is one.
  std::uint64_t root_start(Copy copy) const {
    if (copy == Copy::a) return superblock_copies;
    return table_start(Copy::a) + table_pages() + (separate_metadata ? 0 : journal_blocks);
  }
  std::uint64_t table_start(Copy copy) const { return root_start(copy) + root_blocks; }
  std::uint64_t metadata_end() const { return table_start(Copy::b) + table_pages(); }

  std::uint64_t journal_start() const {
    return separate_metadata ? superblock_copies : table_start(Copy::a) + table_pages();
  }
  /// The journal is a ring of records, and from version 2 on the tail slots after that.
  bool has_tail() const { return version > 1; }
  std::uint64_t ring_blocks() const { return journal_blocks - (has_tail() ? tail_slots : 0); }
  std::uint64_t tail_start(Copy slot) const {
    return journal_start() + journal_blocks - tail_slots + std::to_underlying(slot);
  }
  /// No record starts further than this after the position that the newest tail names.
  std::uint64_t max_blocks_past_tail() const { return std::uint64_t{4} * record_blocks; }
  std::uint64_t data_start() const {
    return round_up(separate_metadata ? journal_start() + journal_blocks : metadata_end(),
                    line_blocks());
  }
  std::uint64_t data_end() const { return data_start() + data_blocks(); }
};

/// The smallest line size at which a cache can use all of a device, or else the largest.
std::uint32_t line_bytes_for(std::uint64_t device_bytes);

/// Says what the limit on the count of lines has done to a cache on a device of that size, if
/// anything.
std::optional<std::string> describe_line_limit(const Layout& layout, std::uint64_t device_bytes);

/// The layout with the most lines that fits, under a new id.
Result<Layout> plan_layout(std::uint64_t device_bytes, std::optional<std::uint64_t> metadata_bytes,
                           std::uint32_t line_bytes);

/// 32 hexadecimal digits.
std::string to_hex(const CacheId& id);

/// What a device is to its cache.
enum class Role : std::uint8_t { all, data, metadata };

struct Superblock {
  Layout layout;
  Role role{};
};

void encode_superblock(const Superblock& superblock, std::span<std::byte> block);
/// Fails with ENODATA for a block that is no superblock, ENOTSUP for one of a later version, and
/// EBADMSG for a damaged one. The text goes on from "PATH ".
Result<Superblock> decode_superblock(std::span<const std::byte> block);

}  // namespace adacsh::engine
