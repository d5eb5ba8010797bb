#include "adacsh/engine/lines/block_states.hpp"

#include "adacsh/base/assert.hpp"
#include "adacsh/base/hash.hpp"

namespace adacsh::engine {

BlockStates::BlockStates(LineMap& map, PreciseTime opened)
    : map_(map),
      opened_(opened),
      tickets_(std::bit_ceil(std::min(map.lines(), 16'384U) * 4)),
      dirty_since_(opened) {}

void BlockStates::add_volume(VolumeIndex volume, PreciseTime dirty_since) {
  volumes_.resize(std::max<std::size_t>(volumes_.size(), std::to_underlying(volume) + 1));
  volumes_[std::to_underlying(volume)] = {.dirty_since = dirty_since};
}

void BlockStates::set_tags(VolumeIndex volume, Tags tags) {
  volumes_[std::to_underlying(volume)].tags = tags;
}

BlockStates::Volume& BlockStates::volume_of(CacheBlock block) {
  return volumes_[std::to_underlying(map_.volume_of(block))];
}

std::size_t BlockStates::ticket_index(Key line) const {
  // Adjacent lines get adjacent tickets, which a large request finds in few cache lines.
  return (scramble(number(line) / 64) + number(line)) & (tickets_.size() - 1);
}

std::uint16_t BlockStates::seconds_at(PreciseTime time) const {
  return static_cast<std::uint16_t>(std::chrono::floor<Seconds>(time - opened_).count());
}

Seconds BlockStates::age_of(Slot slot, PreciseTime now) const {
  return Seconds{static_cast<std::uint16_t>(seconds_at(now) - map_.write_times_[number(slot)])};
}

Entry BlockStates::entry_of(CacheBlock block) const {
  const BlockState state = map_.state(block);
  const bool is_clean = state == clean || (state == retiring && !map_.is_partial(block));
  if (!is_clean && !StateSet{dirty, damaged, writing, written}.contains(state)) return {};
  const Tags tags = volume(map_.volume_of(block)).tags;
  const EntryKind dirty_kind = map_.is_partial(block) ? EntryKind::partial : EntryKind::dirty;
  return {.origin_block = map_.origin_block_of(block),
          .tag = is_clean ? tags.clean : tags.dirty,
          .checksum = map_.checksum(block),
          .io_class = map_.class_of(map_.slot_of(block)),
          .kind = is_clean ? EntryKind::clean : dirty_kind};
}

void BlockStates::change(CacheBlock block, StateSet from, BlockState to) {
  ADACSH_CHECK(from.contains(map_.state(block)));
  map_.set_state(block, to);
}

Ticket BlockStates::record(const StagedChange& staged, const Entry& replaced) {
  const CacheBlock block = staged.change.block;
  const EntryKind kind = staged.change.entry.kind;
  const Ticket ticket = journal_->record(staged, replaced);
  if (kind != EntryKind::clean) tickets_[ticket_index(map_.key_of(map_.slot_of(block)))] = ticket;
  if (kind == EntryKind::empty) volume_of(block).last_emptied = ticket;
  return ticket;
}

Ticket BlockStates::change_and_record(CacheBlock block, StateSet from, BlockState to,
                                      Source source) {
  const Entry replaced = entry_of(block);
  change(block, from, to);
  const Entry entry = entry_of(block);
  return entry.kind == replaced.kind ? Ticket{} : record({{block, entry, source}}, replaced);
}

void BlockStates::restore(CacheBlock block, const Entry& entry) {
  change(block, {empty}, entry.kind == EntryKind::clean ? clean : dirty);
  map_.checksums_[number(block)] = entry.checksum;
  if (entry.kind == EntryKind::clean) return;
  map_.set_flag(block, LineMap::partial_bit, entry.kind == EntryKind::partial);
  dirty_since_ = std::min(dirty_since_, volume_of(block).dirty_since);
  if (!map_.is_dirty_line(map_.slot_of(block))) map_.reconcile(map_.slot_of(block));
}

void BlockStates::discard(CacheBlock block) {
  ADACSH_ASSERT(map_.state(block) != written && map_.state(block) != writing);
  change(block, any_state, empty);
}

void BlockStates::fill(CacheBlock block, std::uint32_t checksum) {
  change(block, {empty}, unconfirmed);
  LineMap::publish(map_.checksums_[number(block)], checksum);
}

void BlockStates::begin_confirming(CacheBlock block) { change(block, {unconfirmed}, confirming); }

void BlockStates::confirm(CacheBlock block) { change_and_record(block, {confirming}, clean); }

void BlockStates::drop_copy(CacheBlock block) { change_and_record(block, copy_states, empty); }

Ticket BlockStates::put_dirty(CacheBlock block, const DirtyBytes& bytes, const Entry& replaced,
                              bool continues) {
  Volume& volume = volume_of(block);
  if (map_.held().dirty_blocks == 0) dirty_since_ = bytes.written;
  if (map_.held_by(map_.volume_of(block)).dirty_blocks == 0) volume.dirty_since = bytes.written;

  change(block, any_state, dirty);
  if (bytes.partial) LineMap::publish(map_.departures_, map_.departures_ + 1);
  LineMap::publish(map_.checksums_[number(block)], bytes.checksum);
  map_.set_flag(block, LineMap::partial_bit, bytes.partial);
  const Slot slot = map_.slot_of(block);
  if (bytes.renews_age || !map_.is_dirty_line(slot))
    map_.write_times_[number(slot)] = seconds_at(bytes.written);
  if (!map_.is_dirty_line(slot)) map_.reconcile(slot);
  return volume.last_dirty =
             record({{block, entry_of(block), bytes.source}, bytes.buffer, continues}, replaced);
}

Ticket BlockStates::make_dirty(CacheBlock block, const DirtyBytes& bytes) {
  // Dirty bytes are never overwritten in place, for a power cut could tear them.
  ADACSH_CHECK(bytes.source == Source::payload || !is_dirty(map_.state(block)));
  return put_dirty(block, bytes, entry_of(block), false);
}

Ticket BlockStates::move_line(Slot from, Slot to, std::span<const DirtyBytes> blocks) {
  ADACSH_CHECK(blocks.size() == map_.line_blocks());
  for (std::size_t n = 0; n < blocks.size(); ++n) {
    const CacheBlock old = map_.block_in(from, n);
    if (const Entry entry = entry_of(old); entry.kind != EntryKind::empty)
      journal_->record({.change = {old}, .continues = true}, entry);
  }
  const bool was_dirty = map_.is_dirty_line(from);
  map_.move_line(from, to);
  Ticket ticket{};
  for (std::size_t n = 0; n < blocks.size(); ++n)
    ticket = put_dirty(map_.block_in(to, n), blocks[n], {}, n + 1 < blocks.size());
  map_.vacate(from, was_dirty ? std::optional(ticket) : std::nullopt);
  return ticket;
}

void BlockStates::mark_damaged(CacheBlock block) {
  change(block, {dirty, writing, written}, damaged);
}

void BlockStates::begin_writing(CacheBlock block) { change(block, due_states, writing); }

void BlockStates::mark_written(CacheBlock block) { change(block, {writing}, written); }

void BlockStates::keep_dirty(CacheBlock block) {
  // A retiring block's payload may have been placed and not flushed.
  change_and_record(block, {writing, written, retiring, superseded}, dirty, Source::in_place);
}

Ticket BlockStates::retire(CacheBlock block) {
  return change_and_record(block, {written}, retiring);
}

void BlockStates::mark_clean(CacheBlock block) {
  change(block, {retiring}, map_.is_partial(block) ? empty : clean);
  map_.reconcile(map_.slot_of(block));
}

Ticket BlockStates::supersede(CacheBlock block) {
  return change_and_record(block, due_states, superseded);
}

void BlockStates::drop_superseded(CacheBlock block) { change(block, {superseded}, empty); }

}  // namespace adacsh::engine
