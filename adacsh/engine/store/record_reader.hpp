#pragma once

#include <array>
#include <optional>
#include <vector>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/engine/format/record.hpp"
#include "adacsh/engine/store/media.hpp"

namespace adacsh::engine {

struct Record {
  RecordHeader header;
  std::vector<Change> changes;
};

/// Reads the records of the journal that a root names: one turn of the ring forwards, in large
/// pieces, and the tail slots.
class RecordReader {
 public:
  RecordReader(const Media& media, const Root& root);

  /// None unless a whole record of this journal starts there.
  std::optional<Record> record_at(std::uint64_t position);
  /// None unless the slot holds a whole record, which may be of an earlier journal.
  std::optional<Record> tail_in(Copy slot);

  /// The position after the turn.
  std::uint64_t end() const { return end_; }
  /// The last block of the journal that could not be read.
  std::optional<std::uint64_t> unreadable() const { return unreadable_; }

 private:
  std::span<const std::byte> view(std::uint64_t position, std::uint64_t blocks);
  void load(std::uint64_t position);

  const Media& media_;
  std::uint64_t nonce_, end_;
  AlignedBuffer window_;
  std::uint64_t first_ = 0, count_ = 0;
  std::optional<std::uint64_t> unreadable_;
};

}  // namespace adacsh::engine
