#pragma once

#include <span>
#include <vector>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/engine/format/record.hpp"
#include "adacsh/engine/store/media.hpp"
#include "adacsh/engine/store/staging_area.hpp"

namespace adacsh::engine {

/// Where the next record of a journal goes.
struct JournalEnd {
  std::uint64_t position = 0;
  std::vector<Change> tail;         ///< The committed changes that are not in the ring yet.
  Copy next_slot = Copy::a;         ///< The other slot holds the newest tail.
  std::uint64_t tail_position = 0;  ///< What the newest tail names, or the root if that is later.
};

/// A staged block on its way to its place.
struct StagedBlock {
  CacheBlock block;
  StagingBuffer buffer;
  std::uint32_t order;  ///< Of its change among the others in its list.

  friend bool operator<(const StagedBlock& a, const StagedBlock& b) {
    return std::tie(a.block, a.order) < std::tie(b.block, b.order);
  }
};

/// Makes records of the changes that wait in a staging area, and writes each together with its
/// staged blocks. One thread at a time may use it. It takes all its memory when it is made.
class RecordWriter {
 public:
  RecordWriter(Media& media, const StagingArea& staging, std::uint64_t nonce, JournalEnd end);

  /// Begins the next record, with as many of the changes after `committed` and up to `last` as fit.
  Result<> gather(Ticket committed, Ticket last);
  /// What the record takes of the ring: nothing if it fits a tail slot.
  std::uint64_t ring_blocks() const { return fits_tail() ? 0 : header_.blocks(); }
  /// Writes the record and flushes. After a lack of memory it may be called again.
  Result<> write();

  // The record, from `gather` until `advance`.
  std::span<const Change> changes() const { return std::span(changes_).subspan(header_.carried); }
  std::span<const StagedBlock> payloads() const { return payloads_; }
  std::span<const StagedBlock> written_in_place() const { return in_place_; }

  /// The record is durable.
  void advance();
  std::uint64_t position() const { return header_.position; }
  std::uint32_t tail_changes() const { return header_.carried; }
  std::uint64_t memory_bytes() const {
    return buffer_.bytes().size() + changes_.capacity() * sizeof(Change);
  }

 private:
  bool fits_tail() const { return header_.blocks() == 1; }
  void add(const StagedChange& staged);
  void spare_unwritten_places();
  void append_places();

  Media& media_;
  const StagingArea& staging_;
  const AlignedBuffer buffer_;
  RecordHeader header_;
  std::vector<Change> changes_;
  std::vector<StagedBlock> payloads_, in_place_;
  std::vector<WritePiece> pieces_;
  Copy next_slot_;
  std::uint64_t tail_position_;
  CacheBlock first_unwritten_;
};

/// Writes an empty tail of no journal to the first slot, so that one slot is whole. Flushes.
Result<> write_first_tail(Media& media);

}  // namespace adacsh::engine
