#include "adacsh/engine/lines/line_table.hpp"

#include "adacsh/base/assert.hpp"
#include "adacsh/base/shortage.hpp"
#include "adacsh/base/steps.hpp"

namespace adacsh::engine {

LineTable::LineTable(std::unique_ptr<LineMap> map, PreciseTime opened)
    : lines_(map->lines()), unlocked_map_(*map), map_(std::move(map)), states_(*map_, opened) {}

void LineTable::start(Journal& journal, FillQueue* fills) {
  const MutexLock lock(mutex_);
  journal_ = &journal;
  fills_ = fills;
  states_.start(journal);
}

void LineTable::retune(const EngineTuning& tuning) {
  const MutexLock lock(mutex_);
  tuning_ = EngineTuning(tuning);
  map_->retune(tuning);
  admission_.retune(tuning, lines_);
}

void LineTable::finish_retuning() {
  for (;; pause_between_steps()) {
    const MutexLock lock(mutex_);
    if (!map_->retune_step()) return;
  }
}

void LineTable::wait_for_room(std::uint64_t changes) {
  while (!journal_->has_room(changes)) {
    mutex_.unlock();
    std::ignore = journal_->commit(journal_->last());  // A broken journal has room for any count.
    mutex_.lock();
  }
}

void LineTable::wait_for_slots(std::uint32_t lines) {
  map_->reclaim(journal_->placed());
  while (map_->must_reclaim(lines) && !journal_->broken()) {
    const Ticket next = std::min(journal_->placed() + 1, journal_->last());
    mutex_.unlock();
    if (journal_->commit(next)) std::ignore = journal_->place_payloads();
    mutex_.lock();
    map_->reclaim(journal_->placed());
  }
}

void LineTable::add_volume(VolumeIndex volume, PreciseTime dirty_since) {
  const MutexLock lock(mutex_);
  map_->add_volume(volume);
  ADACSH_CHECK(map_->held_by(volume).lines == 0);
  states_.add_volume(volume, dirty_since);
  volumes_.resize(std::max<std::size_t>(volumes_.size(), std::to_underlying(volume) + 1));
  volumes_[std::to_underlying(volume)] = std::make_unique<Volume>();
}

void LineTable::update_volume(VolumeIndex volume, Tag clean_tag, Tag dirty_tag, bool writable) {
  const MutexLock lock(mutex_);
  // A checkpoint would give the new tags to blocks that they are meant to void.
  state_of(volume).tags = {clean_tag, dirty_tag};
  if (map_->held_by(volume).lines == 0) states_.set_tags(volume, state_of(volume).tags);
  if (std::exchange(state_of(volume).writable, writable)) --writable_volumes_;
  if (writable) ++writable_volumes_;
}

void LineTable::set_being_cleaned(VolumeIndex volume, bool being_cleaned) {
  const MutexLock lock(mutex_);
  state_of(volume).being_cleaned = being_cleaned;
}

std::uint64_t LineTable::dirty_limit_for(VolumeIndex index) {
  const std::uint64_t limit = std::uint64_t{lines_} * tuning_.cleaning.dirty_limit_percent / 100;
  // A volume whose origin does not keep up leaves an eighth to the others.
  const bool lags = writable_volumes_ > 1 && state_of(index).being_cleaned &&
                    map_->held_by(index).dirty_lines > limit / 8;
  return lags ? limit - limit / 8 : limit;
}

void LineTable::drop_blocks(VolumeIndex volume, Drop which) {
  // No staged or queued block may be on its way to a place that is about to be reused.
  if (journal_ != nullptr) std::ignore = journal_->catch_up();
  if (fills_ != nullptr) fills_->drain();
  for (std::uint32_t first = 0; first < lines_; first += lines_per_turn) {
    const MutexLock lock(mutex_);
    state_of(volume).unconfirmed = {};
    state_of(volume).confirmation_due = false;
    if (map_->held_by(volume).lines == 0) break;
    for (std::uint32_t n = first; n < std::min(first + lines_per_turn, lines_); ++n) {
      const Slot slot{n};
      if (!map_->is_used(slot) || LineMap::volume_of(map_->key_of(slot)) != volume) continue;
      for (std::uint64_t in_line = 0; in_line < map_->line_blocks(); ++in_line) {
        const CacheBlock block = map_->block_in(slot, in_line);
        if (which == Drop::all || !is_dirty(map_->state(block))) states_.discard(block);
      }
      map_->reconcile(slot);
    }
  }
  const MutexLock lock(mutex_);
  states_.set_tags(volume, state_of(volume).tags);
}

void LineTable::prefetch(VolumeIndex volume, std::uint64_t first_block,
                         std::uint64_t blocks) const {
  for (std::uint64_t n = 0; n < std::min<std::uint64_t>(blocks, 32);
       n += unlocked_map_.line_blocks())
    unlocked_map_.prefetch(unlocked_map_.key_for(volume, first_block + n));
}

void LineTable::note_hits(std::span<ReadHit> hits) {
  const MutexLock lock(mutex_);
  for (ReadHit& hit : hits) {
    const Key first = map_->key_for(hit.volume, hit.offset / block_bytes);
    const Key last = map_->key_for(hit.volume, (hit.offset + hit.bytes - 1) / block_bytes);
    hit.io_class = admission_
                       .decide({.volume = hit.number,
                                .direction = Direction::read,
                                .offset = hit.offset,
                                .bytes = hit.bytes,
                                .first_line = first,
                                .last_line = last,
                                .any_line_cached = true,
                                .now = hit.started},
                               state_of(hit.volume).streams)
                       .io_class;
    for (std::uint64_t line = number(first); line <= number(last); ++line) {
      if (const Slot slot = map_->find(Key{line}); slot != no_slot)
        map_->touch(slot, hit.io_class, Direction::read);
    }
  }
}

void LineTable::end_fills(std::span<const CacheBlock> blocks, bool written) {
  const MutexLock lock(mutex_);
  if (!written) wait_for_room(blocks.size());
  for (const CacheBlock block : blocks) {
    map_->set_queued(block, false);
    if (!written && map_->state(block) != BlockState::empty) states_.drop_copy(block);
    if (map_->state(block) == BlockState::empty) map_->reconcile(map_->slot_of(block));
  }
}

void LineTable::copy_entries(CacheBlock first, std::span<Entry> entries) const {
  const MutexLock lock(mutex_);
  for (std::size_t n = 0; n < entries.size(); ++n)
    entries[n] = states_.entry_of(CacheBlock{number(first) + n});
}

LineTable::Unconfirmed LineTable::begin_confirming(VolumeIndex volume) {
  // The next list gets its room here, so that requests need not allocate for it.
  MutexLock lock(mutex_);
  if (state_of(volume).unconfirmed.blocks.empty()) return {};
  const std::size_t room =
      std::min(state_of(volume).unconfirmed.blocks.capacity(), max_unconfirmed_blocks / 4);
  lock.unlock();
  Unconfirmed taken;
  skip_on_shortage([&] { taken.blocks.reserve(room); });
  lock.lock();
  std::swap(taken, state_of(volume).unconfirmed);
  state_of(volume).confirmation_due = false;
  std::size_t kept = 0;
  for (const CacheBlock block : taken.blocks) {
    if (map_->state(block) != BlockState::unconfirmed || map_->volume_of(block) != volume) continue;
    states_.begin_confirming(block);
    taken.blocks[kept++] = block;
  }
  taken.blocks.resize(kept);
  return taken;
}

void LineTable::end_confirming(VolumeIndex volume, std::span<const CacheBlock> blocks,
                               bool flushed) {
  if (fills_ != nullptr) fills_->drain();
  while (!blocks.empty()) {
    const auto some = blocks.first(std::min<std::size_t>(blocks.size(), 256));
    blocks = blocks.subspan(some.size());
    const MutexLock lock(mutex_);
    wait_for_room(some.size());
    for (const CacheBlock block : some) {
      if (map_->state(block) != BlockState::confirming || map_->volume_of(block) != volume)
        continue;
      if (flushed) {
        states_.confirm(block);
      } else {
        states_.drop_copy(block);
        map_->reconcile(map_->slot_of(block));
      }
    }
  }
}

void LineTable::check_backlog(VolumeIndex index) {
  Volume& volume = state_of(index);
  // A kill forgets the unconfirmed copies, so they are kept to a small share.
  if (!volume.confirmation_due &&
      volume.unconfirmed.blocks.size() >=
          std::clamp<std::uint64_t>(map_->held_by(index).blocks / 32, 16, 16'384)) {
    volume.confirmation_due = true;
    backlog_alert_ = true;
  }
  const std::uint64_t dirty_lines = map_->held().dirty_lines;
  const bool grown = dirty_lines > fewest_dirty_lines_ + lines_ / 32;
  if (grown || dirty_lines < fewest_dirty_lines_) fewest_dirty_lines_ = dirty_lines;
  if (grown) backlog_alert_ = true;
}

std::vector<VolumeIndex> LineTable::volumes_to_confirm(bool all) const {
  std::vector<VolumeIndex> due;
  const MutexLock lock(mutex_);
  for (std::size_t n = 0; n < volumes_.size(); ++n) {
    if (volumes_[n] &&
        (all ? !volumes_[n]->unconfirmed.blocks.empty() : volumes_[n]->confirmation_due))
      due.push_back(static_cast<VolumeIndex>(n));
  }
  return due;
}

bool LineTable::mark_damaged(CacheBlock block) {
  const MutexLock lock(mutex_);
  const bool first = StateSet{BlockState::dirty, BlockState::writing, BlockState::written}.contains(
      map_->state(block));
  if (first) states_.mark_damaged(block);
  return first;
}

void LineTable::note_commit_time(std::chrono::nanoseconds time, PreciseTime now) {
  const MutexLock lock(mutex_);
  admission_.note_cache_time(Direction::write, time, now);
}

LineTable::Fullness LineTable::fullness() const {
  const MutexLock lock(mutex_);
  return {map_->held()};
}

Occupancy LineTable::held_by(VolumeIndex volume) const {
  const MutexLock lock(mutex_);
  return map_->held_by(volume);
}

BlockStates::Volume LineTable::volume(VolumeIndex index) const {
  const MutexLock lock(mutex_);
  return states_.volume(index);
}

std::optional<std::pair<VolumeIndex, CachedBlock>> LineTable::block_at(CacheBlock place) const {
  const MutexLock lock(mutex_);
  if (map_->state(place) == BlockState::empty) return std::nullopt;
  return {{map_->volume_of(place), cached_block(place, map_->origin_block_of(place))}};
}

/// The lines that dirty data of a class can take: no more than its allocation, and none that a
/// class which is kept longer holds or that other dirty data pins.
std::uint64_t LineTable::dirty_room_of(const IoClass& io_class) const {
  std::uint64_t taken = 0;
  for (const IoClass& other : tuning_.io_classes) {
    if (other.id == io_class.id) continue;
    const Occupancy& held = map_->held_in_class(other.id);
    const bool stays =
        !other.priority || (io_class.priority && *other.priority < *io_class.priority);
    taken += stays ? held.lines : held.dirty_lines;
  }
  const std::uint64_t usable = map_->usable_lines();
  return std::min(usable - std::min(usable, taken),
                  std::uint64_t{lines_} * io_class.max_percent / 100);
}

void LineTable::describe(CleaningView& view) const {
  const MutexLock lock(mutex_);
  view.lines = lines_;
  view.dirty_lines = map_->held().dirty_lines;
  view.dirty_since = states_.dirty_since();
  for (const IoClass& io_class : tuning_.io_classes) {
    view.classes[io_class.id] = {dirty_room_of(io_class),
                                 map_->held_in_class(io_class.id).dirty_lines};
  }
}

void LineTable::describe(EngineStatistics& out, std::span<const VolumeIndex> volumes,
                         PreciseTime now) const {
  const auto time_dirty = [now](const Occupancy& held, PreciseTime since) {
    return held.dirty_blocks == 0 ? Seconds{}
                                  : std::chrono::floor<Seconds>(std::max(now, since) - since);
  };
  const MutexLock lock(mutex_);
  out.memory_bytes += map_->memory_bytes() + admission_.memory_bytes() + states_.memory_bytes();
  out.held = map_->held();
  out.dirty_for = time_dirty(out.held, states_.dirty_since());
  out.evictions = map_->evictions();
  for (IoClassStatistics& part : out.io_classes)
    part.held = map_->held_in_class(part.definition.id);
  for (std::size_t n = 0; n < volumes.size(); ++n) {
    VolumeStatistics& volume = out.volumes[n];
    volume.cutoff = admission_.cutoff_of(volume.number);
    volume.held = map_->held_by(volumes[n]);
    volume.dirty_for = time_dirty(volume.held, states_.volume(volumes[n]).dirty_since);
    for (IoClassStatistics& part : volume.io_classes) {
      part.held = map_->held_by(volumes[n], part.definition.id);
    }
  }
}

}  // namespace adacsh::engine
