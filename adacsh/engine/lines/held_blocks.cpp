#include "adacsh/engine/lines/held_blocks.hpp"

#include <boost/container/static_vector.hpp>

#include "adacsh/base/assert.hpp"

namespace adacsh::engine {

HeldBlocks::~HeldBlocks() {
  const MutexLock lock(table_.mutex_);
  LineMap& map = *table_.map_;
  Slot last = no_slot;
  for (const HeldBlock& block : blocks_) {
    if (block.place == no_block) continue;
    if (last != no_slot && last != map.slot_of(block.place)) map.reconcile(last);
    last = map.slot_of(block.place);
    map.release(block.place);
    if (block.new_place != no_block && block.origin_block % map.line_blocks() == 0)
      map.vacate(map.slot_of(block.new_place), std::nullopt);
  }
  if (last != no_slot) map.reconcile(last);
  table_.state_of(request_.volume).streams.note_answered(stream_.stream, *request_.flushes);
  table_.check_backlog(request_.volume);

  for (const Direction direction : {Direction::read, Direction::write}) {
    table_.admission_.note_cache_time(direction, cache_times_[std::to_underlying(direction)],
                                      cache_time_end_);
  }
}

void HeldBlocks::note_cache_time(Direction direction, std::chrono::nanoseconds time,
                                 PreciseTime end) {
  cache_times_[std::to_underlying(direction)] = time;
  cache_time_end_ = end;
}

void HeldBlocks::hold(std::uint64_t from, std::uint64_t to) {
  LineMap& map = *table_.map_;
  const std::size_t start = blocks_.size();
  blocks_.resize(start + (to - from));
  for (;;) {
    bool any_queued = false;
    Slot slot = no_slot;
    for (std::uint64_t at = from; at < to; ++at) {
      HeldBlock& block = blocks_[start + (at - from)];
      block.origin_block = at;
      if (at == from || (at & (map.line_blocks() - 1)) == 0) slot = map.find(key_of(block));
      if (slot == no_slot) continue;
      static_cast<CachedBlock&>(block) = table_.cached_block(map.block_in(slot, at), at);
      block.was_cached = block.state != BlockState::empty;
      any_queued = any_queued || map.is_queued(block.place);
      map.hold(block.place);
    }
    if (!any_queued) return;
    table_.mutex_.unlock();
    table_.fills_->drain();
    table_.mutex_.lock();
  }
}

std::optional<Bypass> HeldBlocks::admit() {
  LineMap& map = *table_.map_;
  hold(request_.first_block(), request_.first_block() + request_.blocks());
  bool any_line = false;
  for (const HeldBlock& block : blocks_) {
    any_line = any_line || block.place != no_block;
    if (block.was_cached) ++cached_blocks_;
  }
  const AdmissionDecision decision =
      table_.admission_.decide({.volume = request_.number,
                                .metadata = request_.metadata,
                                .direction = request_.direction,
                                .offset = request_.begin,
                                .bytes = request_.end - request_.begin,
                                .first_line = key_of(blocks_.front()),
                                .last_line = key_of(blocks_.back()),
                                .any_line_cached = any_line,
                                .free_lines = map.free_lines(),
                                .now = request_.started,
                                .flushes = request_.flushes},
                               table_.state_of(request_.volume).streams);
  io_class_ = decision.io_class;
  stream_ = decision.stream;
  cache_is_full_ = map.was_full();
  refused_by_policy_ = decision.bypass == Bypass::sequential ||
                       decision.bypass == Bypass::io_class || decision.bypass == Bypass::promotion;
  if (request_.cache_failed) return Bypass::cache_failed;
  if (table_.tuning_.mode == EngineMode::pt) return Bypass::mode;

  Slot touched = no_slot;
  for (const HeldBlock& block : blocks_) {
    if (block.place == no_block || map.slot_of(block.place) == touched) continue;
    touched = map.slot_of(block.place);
    map.touch(touched, io_class_, request_.direction);
  }
  if (request_.leaving || table_.tuning_.cleaning.cleaner) return Bypass::cleaner;
  return decision.bypass;
}

void HeldBlocks::wait_for_room_to_allocate() {
  // The blocks may reach into two more lines, and each line may evict two others.
  table_.wait_for_room(2 * blocks_.size() +
                       (4 + table_.map_->max_neighbours()) * table_.map_->line_blocks());
  table_.map_->reclaim(table_.journal_->placed());
  table_.map_->begin_allocating(lines_from(blocks_.front()));
}

bool HeldBlocks::allocate(HeldBlock& block, std::uint8_t io_class) {
  if (block.place != no_block) return true;
  LineMap& map = *table_.map_;
  Slot slot = map.find(key_of(block));
  if (slot == no_slot) slot = map.admit(key_of(block), io_class, lines_from(block), table_.states_);
  if (slot == no_slot) return false;
  block.place = map.block_in(slot, block.origin_block);
  map.hold(block.place);
  return true;
}

HeldBlocks::ReadPlan HeldBlocks::plan_read(const ReadAhead& ahead) {
  const MutexLock lock(table_.mutex_);
  const std::optional<Bypass> bypass = admit();
  if (!bypass && table_.admission_.read_ahead_class(io_class_)) {
    const BlockRun own = request_.run();
    const auto is_missing = [&, &map = *table_.map_](std::uint64_t block) {
      const Slot slot = map.find(map.key_for(request_.volume, block));
      return block < request_.cacheable_blocks &&
             (slot == no_slot || map.state(map.block_in(slot, block)) == BlockState::empty);
    };
    hold(own.last + 1, ahead.widen(own, ahead.window(own), is_missing).last + 1);
  }
  return {bypass, table_.tuning_.mode != EngineMode::pt && bypass != Bypass::cache_failed &&
                      bypass != Bypass::congested};
}

std::optional<Bypass> HeldBlocks::allocate_misses() {
  const MutexLock lock(table_.mutex_);
  wait_for_room_to_allocate();
  const std::optional<std::uint8_t> ahead_class = table_.admission_.read_ahead_class(io_class_);
  std::optional<Bypass> bypass = Bypass::partial;
  for (HeldBlock& block : blocks_) {
    if (block.state != BlockState::empty || block.origin_block >= request_.cacheable_blocks)
      continue;
    const auto io_class = block.origin_block * block_bytes < request_.end ? io_class_ : ahead_class;
    if (io_class && allocate(block, *io_class)) {
      block.route = Route::cache;
      bypass.reset();
    } else if (bypass) {
      bypass = Bypass::no_room;
    }
  }
  return bypass;
}

bool HeldBlocks::fill(std::uint64_t losses, bool queued) {
  const MutexLock lock(table_.mutex_);
  LineTable::Unconfirmed& unconfirmed = table_.state_of(request_.volume).unconfirmed;
  if (unconfirmed.blocks.size() >= LineTable::max_unconfirmed_blocks) return false;
  if (const std::size_t room = unconfirmed.blocks.size() + blocks_.size();
      room > unconfirmed.blocks.capacity())
    unconfirmed.blocks.reserve(std::max<std::size_t>(2 * room, 1024));  // Nothing below may throw.
  if (unconfirmed.blocks.empty() || losses < unconfirmed.losses) unconfirmed.losses = losses;
  for (HeldBlock& block : blocks_) {
    if (!makes_copy(block.route)) continue;
    unconfirmed.blocks.push_back(block.place);
    table_.states_.fill(block.place, block.checksum);
    table_.map_->set_queued(block.place, queued);
    block.state = BlockState::unconfirmed;
  }
  return true;
}

void HeldBlocks::drop_copy(HeldBlock& block) {
  const MutexLock lock(table_.mutex_);
  table_.wait_for_room(1);
  const BlockState state = table_.map_->state(block.place);
  if (is_dirty(state)) return;
  if (state != BlockState::empty) table_.states_.drop_copy(block.place);
  block.state = BlockState::empty;
}

Ticket HeldBlocks::make_dirty(std::span<HeldBlock> blocks, bool direct) {
  const MutexLock lock(table_.mutex_);
  LineMap& map = *table_.map_;
  table_.wait_for_room(2 * blocks.size());
  Ticket ticket{};
  boost::container::static_vector<BlockStates::DirtyBytes, max_line_bytes / block_bytes> line;
  for (HeldBlock& block : blocks) {
    if (direct ? block.route != Route::direct : block.buffer == no_buffer) continue;
    const BlockStates::DirtyBytes bytes{
        .checksum = block.checksum,
        .partial = block.partial,
        .source = block.route == Route::payload ? Source::payload : Source::in_place,
        .buffer = block.buffer,
        .written = request_.started,
        // Under max_age, writing a line again must not put off its cleaning.
        .renews_age = table_.tuning_.cleaning.max_age.count() == 0};
    block.state = BlockState::dirty;
    if (block.new_place == no_block) {
      ticket = table_.states_.make_dirty(block.place, bytes);
      continue;
    }
    const Slot from = map.slot_of(block.place);
    block.place = std::exchange(block.new_place, no_block);
    line.push_back(bytes);
    if (line.size() < map.line_blocks()) continue;
    ticket = table_.states_.move_line(from, map.slot_of(block.place), {line.data(), line.size()});
    line.clear();
  }
  ADACSH_CHECK(line.empty());
  if (map.wants_reclaim()) table_.journal_->hurry();
  return ticket;
}

Ticket HeldBlocks::invalidate() {
  const MutexLock lock(table_.mutex_);
  table_.wait_for_room(blocks_.size());
  BlockStates& states = table_.states_;
  Ticket ticket{};
  for (HeldBlock& block : blocks_) {
    if (!reaches_origin(block.route)) continue;
    if (block.place != no_block) {
      const BlockState state = table_.map_->state(block.place);
      if (copy_states.contains(state)) states.drop_copy(block.place);
      if (state == BlockState::written || state == BlockState::retiring)
        states.keep_dirty(block.place);
      block.state = table_.map_->state(block.place);
    }
    ticket = std::max(ticket, states.ticket_of(key_of(block)));
  }
  // A block that was left out may have been evicted just now.
  return sparse_ ? std::max(ticket, states.volume(request_.volume).last_emptied) : ticket;
}

Ticket HeldBlocks::supersede() {
  const MutexLock lock(table_.mutex_);
  table_.wait_for_room(blocks_.size());
  Ticket ticket{};
  for (const HeldBlock& block : blocks_) {
    if (reaches_origin(block.route) && is_dirty(block.state))
      ticket = table_.states_.supersede(block.place);
  }
  return ticket;
}

void HeldBlocks::end_superseding(bool committed) {
  const MutexLock lock(table_.mutex_);
  for (HeldBlock& block : blocks_) {
    if (!reaches_origin(block.route) || !is_dirty(block.state)) continue;
    if (committed) {
      table_.states_.drop_superseded(block.place);
      block.state = BlockState::empty;
    } else {
      table_.states_.keep_dirty(block.place);  // The broken journal is told nothing.
    }
  }
}

}  // namespace adacsh::engine
