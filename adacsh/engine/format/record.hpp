#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "adacsh/engine/format/entry.hpp"

namespace adacsh::engine {

/// The start of a journal record.
struct RecordHeader {
  std::uint64_t nonce = 0;
  std::uint64_t position = 0;
  std::uint32_t changes = 0;
  std::uint16_t payloads = 0;
  /// So many of the first changes repeat those of the tail, and were committed before.
  std::uint16_t carried = 0;

  static constexpr std::uint64_t bytes = 32;
  static constexpr std::uint64_t change_bytes = 8 + entry_bytes;

  /// The blocks before the first payload.
  std::uint64_t head_blocks() const { return blocks_for(bytes + changes * change_bytes); }
  std::uint64_t blocks() const { return head_blocks() + payloads; }
};

/// Completes a record of `header.blocks()` whose payloads are in place.
void encode_record(const RecordHeader& header, std::span<const Change> changes,
                   const Layout& layout, std::span<std::byte> record);

/// What the first block of a record claims, unchecked.
RecordHeader peek_record(std::span<const std::byte> block);

/// The changes of a record with all the blocks that it claims. None unless it is whole and sane.
std::optional<std::vector<Change>> decode_record(std::span<const std::byte> record,
                                                 const Layout& layout);

}  // namespace adacsh::engine
