#pragma once

#include <cstdint>

#include "adacsh/engine/format/layout.hpp"

namespace adacsh::engine {

inline constexpr std::size_t entry_bytes = 16;
/// What the index in RAM can address. An entry has room for more.
inline constexpr unsigned origin_block_bits = 42;
inline constexpr std::uint64_t max_origin_bytes = block_bytes << origin_block_bits;

/// Ties entries to a volume. None is ever given out twice.
enum class Tag : std::uint32_t {};

enum class EntryKind : std::uint8_t {
  empty,
  clean,
  dirty,
  partial,  ///< Dirty, with only some of the block's sectors; see partial_block.hpp.
};

/// What one block of the data area holds.
struct Entry {
  std::uint64_t origin_block = 0;
  Tag tag{};
  std::uint32_t checksum = 0;
  std::uint8_t io_class = 0;
  EntryKind kind = EntryKind::empty;  ///< As read from a device, it may have any value.
};

inline void put_entry(Encoder& out, const Entry& entry) {
  out.put(entry.origin_block | std::uint64_t{entry.io_class} << 48 |
          std::uint64_t{std::to_underlying(entry.kind)} << 56);
  out.put(std::to_underlying(entry.tag));
  out.put(entry.checksum);
}

inline Entry take_entry(Decoder& in) {
  const auto word = in.take<std::uint64_t>();
  return {.origin_block = word & 0xffff'ffff'ffff,
          .tag = Tag{in.take<std::uint32_t>()},
          .checksum = in.take<std::uint32_t>(),
          .io_class = static_cast<std::uint8_t>(word >> 48),
          .kind = static_cast<EntryKind>(word >> 56)};
}

inline std::uint32_t data_checksum(const Layout& layout, std::uint64_t origin_block,
                                   std::span<const std::byte> data) {
  return static_cast<std::uint32_t>(hash_bytes(data, layout.seed() ^ origin_block));
}

/// Where the bytes of a changed entry are.
enum class Source : std::uint8_t {
  none,      ///< The change brings no new dirty bytes.
  payload,   ///< In the change's record.
  in_place,  ///< In the block itself, and flushed together with the record.
};

struct Change {
  CacheBlock block{};
  Entry entry;
  Source source = Source::none;
};

inline void put_change(Encoder& out, const Change& change) {
  out.put(number(change.block) | std::uint64_t{std::to_underlying(change.source)} << 56);
  put_entry(out, change.entry);
}

/// None if the change's block or source is impossible.
inline std::optional<Change> take_change(Decoder& in, const Layout& layout) {
  const auto word = in.take<std::uint64_t>();
  const Change change{CacheBlock{word << 8 >> 8}, take_entry(in), static_cast<Source>(word >> 56)};
  if (number(change.block) >= layout.data_blocks() || change.source > Source::in_place) {
    return std::nullopt;
  }
  return change;
}

}  // namespace adacsh::engine
