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

void BlockStates::set_tags(VolumeIndex volume, Tag clean_tag, Tag dirty_tag) {
  volumes_[std::to_underlying(volume)].clean_tag = clean_tag;
  volumes_[std::to_underlying(volume)].dirty_tag = dirty_tag;
}

BlockStates::Volume& BlockStates::volume_of(CacheBlock block) {
  return volumes_[std::to_underlying(map_.volume_of(block))];
}

std::size_t BlockStates::ticket_index(Key line) const {
  return scramble(number(line)) & (tickets_.size() - 1);
}

std::uint16_t BlockStates::seconds_at(PreciseTime time) const {
  return static_cast<std::uint16_t>(std::chrono::floor<Seconds>(time - opened_).count());
}

Seconds BlockStates::age_of(Slot slot, PreciseTime now) const {
  return Seconds{static_cast<std::uint16_t>(seconds_at(now) - map_.write_times_[number(slot)])};
}

void BlockStates::change(CacheBlock block, StateSet from, BlockState to) {
  ADACSH_CHECK(from.contains(map_.state(block)));
  map_.set_state(block, to);
}

Ticket BlockStates::record(CacheBlock block, EntryKind kind, Source source, PayloadBuffer payload) {
  Volume& volume = volume_of(block);
  const Slot slot = map_.slot_of(block);
  Entry entry;
  if (kind != EntryKind::empty) {
    entry = {.origin_block = map_.origin_block_of(block),
             .tag = kind == EntryKind::dirty ? volume.dirty_tag : volume.clean_tag,
             .checksum = map_.checksum(block),
             .io_class = map_.class_of(slot),
             .kind = kind};
  }
  const Ticket ticket = journal_->record({{block, entry, source}, payload});
  if (kind != EntryKind::clean) tickets_[ticket_index(map_.key_of(slot))] = ticket;
  if (kind == EntryKind::empty) volume.last_emptied = ticket;
  return ticket;
}

void BlockStates::restore(CacheBlock block, const Entry& entry) {
  change(block, {empty}, entry.kind == EntryKind::dirty ? dirty : clean);
  map_.checksums_[number(block)] = entry.checksum;
  if (entry.kind != EntryKind::dirty) return;
  dirty_since_ = std::min(dirty_since_, volume_of(block).dirty_since);
  if (!map_.is_dirty_line(map_.slot_of(block))) map_.reconcile(map_.slot_of(block));
}

void BlockStates::discard(CacheBlock block) {
  ADACSH_ASSERT(map_.state(block) != written && map_.state(block) != writing);
  change(block, any_state, empty);
}

void BlockStates::fill(CacheBlock block, std::uint32_t checksum) {
  change(block, {empty}, unconfirmed);
  map_.checksums_[number(block)] = checksum;
}

void BlockStates::begin_confirming(CacheBlock block) { change(block, {unconfirmed}, confirming); }

void BlockStates::confirm(CacheBlock block) {
  change(block, {confirming}, clean);
  record(block, EntryKind::clean);
}

void BlockStates::drop_copy(CacheBlock block) {
  const bool has_entry = map_.state(block) == clean;
  change(block, copy_states, empty);
  if (has_entry) record(block, EntryKind::empty);
}

Ticket BlockStates::make_dirty(CacheBlock block, std::uint32_t checksum,
                               std::optional<PayloadBuffer> payload, PreciseTime now,
                               bool renew_age) {
  Volume& volume = volume_of(block);
  if (map_.held().dirty_blocks == 0) dirty_since_ = now;
  if (map_.held_by(map_.volume_of(block)).dirty_blocks == 0) volume.dirty_since = now;

  // Dirty bytes are never overwritten in place, for a power cut could tear them.
  change(block, payload ? any_state : StateSet{empty, unconfirmed, confirming, clean}, dirty);
  map_.checksums_[number(block)] = checksum;
  const Slot slot = map_.slot_of(block);
  if (renew_age || !map_.is_dirty_line(slot)) map_.write_times_[number(slot)] = seconds_at(now);
  if (!map_.is_dirty_line(slot)) map_.reconcile(slot);
  return volume.last_dirty =
             record(block, EntryKind::dirty, payload ? Source::payload : Source::in_place,
                    payload.value_or(PayloadBuffer{}));
}

void BlockStates::mark_damaged(CacheBlock block) {
  change(block, {dirty, writing, written}, damaged);
}

void BlockStates::begin_writing(CacheBlock block) { change(block, due_states, writing); }

void BlockStates::mark_written(CacheBlock block) { change(block, {writing}, written); }

void BlockStates::keep_dirty(CacheBlock block) {
  const bool retired = map_.state(block) == retiring;
  change(block, {writing, written, retiring}, dirty);
  // The payload may have been placed and not flushed. If it is lost, the origin has the bytes.
  if (retired) record(block, EntryKind::dirty, Source::in_place);
}

Ticket BlockStates::retire(CacheBlock block) {
  change(block, {written}, retiring);
  return record(block, EntryKind::clean);
}

void BlockStates::mark_clean(CacheBlock block) {
  change(block, {retiring}, clean);
  map_.reconcile(map_.slot_of(block));
}

Ticket BlockStates::supersede(CacheBlock block) {
  ADACSH_CHECK(due_states.contains(map_.state(block)));
  return record(block, EntryKind::empty);
}

void BlockStates::drop_superseded(CacheBlock block) { change(block, due_states, empty); }

}  // namespace adacsh::engine
