#include "adacsh/engine/store/record_writer.hpp"

#include <algorithm>
#include <bitset>
#include <cerrno>

#include "adacsh/base/try.hpp"

namespace adacsh::engine {

RecordWriter::RecordWriter(Media& media, const StagingArea& staging, std::uint64_t nonce,
                           JournalEnd end)
    : media_(media),
      staging_(staging),
      buffer_(media.layout().record_blocks * block_bytes),
      header_{.nonce = nonce,
              .position = end.position,
              .carried = static_cast<std::uint16_t>(end.tail.size())},
      changes_(std::move(end.tail)),
      next_slot_(end.next_slot),
      tail_position_(end.tail_position),
      first_unwritten_(media.first_unwritten()) {
  const std::size_t buffers = media.layout().record_blocks;
  changes_.reserve(staging.capacity() + block_bytes / RecordHeader::change_bytes);
  payloads_.reserve(buffers);
  in_place_.reserve(buffers);
  pieces_.reserve(buffers + 2);
}

void RecordWriter::add(const StagedChange& staged) {
  const StagedBlock block{staged.change.block, staged.buffer,
                          static_cast<std::uint32_t>(changes_.size())};
  if (staged.buffer != no_buffer)
    (staged.change.source == Source::payload ? payloads_ : in_place_).push_back(block);
  changes_.push_back(staged.change);
}

Result<> RecordWriter::gather(Ticket committed, Ticket last) {
  changes_.resize(header_.changes = header_.carried);
  header_.payloads = 0;
  payloads_.clear();
  in_place_.clear();
  // An empty tail then goes first, which tells recovery how far to look for records.
  if (header_.position - tail_position_ > media_.layout().max_blocks_past_tail()) return {};

  for (Ticket ticket = committed + 1; ticket <= last; ticket = ticket + 1) {
    const std::optional<StagedChange> staged = staging_.change_at(ticket);
    if (!staged) return fail(EBADMSG, "another program has changed its staging area");
    add(*staged);
    if (staged->continues) continue;
    RecordHeader longer = header_;
    longer.changes = static_cast<std::uint32_t>(changes_.size());
    longer.payloads = static_cast<std::uint16_t>(payloads_.size());
    if (longer.blocks() > media_.layout().record_blocks) break;
    header_ = longer;
  }
  changes_.resize(header_.changes);
  payloads_.resize(header_.payloads);
  while (!in_place_.empty() && in_place_.back().order >= header_.changes) in_place_.pop_back();
  spare_unwritten_places();
  return {};
}

/// A small commit carries blocks as payloads if the file system has never written their places.
/// Those are then written in a batch, and share the file system's own commit.
void RecordWriter::spare_unwritten_places() {
  constexpr std::size_t small_commit_blocks = 16;
  if (in_place_.empty() || in_place_.size() > small_commit_blocks ||
      header_.blocks() + in_place_.size() > media_.layout().record_blocks ||
      std::ranges::max(in_place_, {}, &StagedBlock::block).block < first_unwritten_) {
    return;
  }
  for (const StagedBlock& block : in_place_) changes_[block.order].source = Source::payload;
  payloads_.insert(payloads_.end(), in_place_.begin(), in_place_.end());
  std::ranges::sort(payloads_, {}, &StagedBlock::order);
  header_.payloads = static_cast<std::uint16_t>(payloads_.size());
  in_place_.clear();
}

/// Leaves out a block that a later change of the same record empties.
void RecordWriter::append_places() {
  std::sort(in_place_.begin(), in_place_.end());
  std::bitset<max_record_blocks> emptied;
  for (std::uint32_t n = header_.carried; n < changes_.size() && in_place_.size() > 1; ++n) {
    if (changes_[n].entry.kind != EntryKind::empty) continue;
    const auto found =
        std::ranges::lower_bound(in_place_, changes_[n].block, {}, &StagedBlock::block);
    if (found != in_place_.end() && found->block == changes_[n].block && found->order < n)
      emptied.set(found - in_place_.begin());
  }
  for (std::size_t n = 0; n < in_place_.size(); ++n) {
    if (emptied[n]) continue;
    append_piece(pieces_, media_.place_of(in_place_[n].block),
                 staging_.bytes_of(in_place_[n].buffer));
  }
}

Result<> RecordWriter::write() {
  const auto record = blocks_of(buffer_.bytes(), 0, header_.blocks());
  std::uint64_t next = header_.head_blocks();
  for (const StagedBlock& payload : payloads_)
    copy_bytes(staging_.bytes_of(payload.buffer), blocks_of(record, next++));
  encode_record(header_, changes_, media_.layout(), record);

  pieces_.clear();
  append_places();
  if (fits_tail()) {
    pieces_.push_back({offset_of(media_.layout().tail_start(next_slot_)), record});
  } else {
    media_.append_to_ring(pieces_, header_.position, record);
  }
  media_.count_metadata(record.size());
  ADACSH_TRY(media_.data().write_batch(pieces_));
  return flush_once(media_.data());
}

void RecordWriter::advance() {
  for (const Change& change : changes())
    first_unwritten_ = std::max(first_unwritten_, CacheBlock{number(change.block) + 1});
  if (fits_tail()) {
    next_slot_ = other(next_slot_);
    tail_position_ = header_.position;
  } else {
    header_.position += header_.blocks();
    changes_.clear();
  }
  header_.carried = static_cast<std::uint16_t>(changes_.size());
}

Result<> write_first_tail(Media& media) {
  const AlignedBuffer block(block_bytes);
  encode_record({}, {}, media.layout(), block.bytes());
  ADACSH_TRY(media.data().write(offset_of(media.layout().tail_start(Copy::a)), block.bytes()));
  return media.data().flush();
}

}  // namespace adacsh::engine
