// Chooses the route and the place of each block of a write, for every mode.

#include "adacsh/engine/lines/held_blocks.hpp"

namespace adacsh::engine {

/// What holds for all lines of a write, and what its earlier lines have come to.
struct HeldBlocks::WriteRules {
  bool admitted;      ///< Blocks that are not cached may come in.
  bool keeps_cached;  ///< Those that are may stay.
  bool writing_back;
  bool cache_lost;
  Route dirty_route;   ///< Of a whole block whose place holds no dirty bytes.
  bool gathers_lines;  ///< Clean lines move too, so that the request's lines lie together.
  std::uint64_t dirty_limit, dirty_lines;
  Bypass obstacle = Bypass::partial;
};

void HeldBlocks::route_line(std::span<HeldBlock> line, WriteRules& rules) {
  const LineMap& map = *table_.map_;
  bool line_is_dirty = line[0].place != no_block && map.is_dirty_line(map.slot_of(line[0].place));
  for (HeldBlock& block : line) {
    const bool whole = request_.covers(block.origin_block);
    const bool wanted = block.origin_block < request_.cacheable_blocks &&
                        (block.was_cached ? rules.keeps_cached : rules.admitted) &&
                        (rules.writing_back || whole);
    block.route = Route::origin;
    if (is_dirty(block.state) && (rules.writing_back || !whole) && !rules.cache_lost) {
      block.route = Route::payload;
    } else if (!wanted) {
      continue;
    } else if (rules.writing_back && !line_is_dirty && rules.dirty_lines >= rules.dirty_limit) {
      rules.obstacle = Bypass::dirty_limit;
    } else if (!allocate(block, io_class_)) {
      rules.obstacle = Bypass::no_room;
    } else if (!rules.writing_back) {
      block.route = Route::origin_and_cache;
    } else {
      block.route = whole ? rules.dirty_route : Route::buffered;
      if (!std::exchange(line_is_dirty, true)) ++rules.dirty_lines;
    }
  }
}

/// A line that is written whole goes to another slot, which spares its dirty blocks the journal.
void HeldBlocks::try_to_move(std::span<HeldBlock> line, const WriteRules& rules) {
  LineMap& map = *table_.map_;
  const bool all_whole =
      request_.covers(line.front().origin_block) && request_.covers(line.back().origin_block);
  const Route route = all_whole ? rules.dirty_route : Route::buffered;
  if (line.size() < map.line_blocks() || (line.size() > 1 && !all_whole) ||
      !std::ranges::all_of(line, makes_dirty, &HeldBlock::route) ||
      (!rules.gathers_lines && std::ranges::count(line, Route::payload, &HeldBlock::route) == 0)) {
    return;
  }
  const Slot slot = map.reserve_for_move(io_class_, lines_from(line[0]), table_.states_);
  if (slot == no_slot) return;
  for (HeldBlock& block : line) {
    block.new_place = map.block_in(slot, block.origin_block);
    block.route = route;
  }
}

HeldBlocks::WritePlan HeldBlocks::plan_write(bool marked_dirty, bool cache_lost) {
  const MutexLock lock(table_.mutex_);
  const std::optional<Bypass> bypass = admit();
  const std::uint32_t lines = lines_from(blocks_.front());
  if (marked_dirty && cached_blocks_ > 0) table_.wait_for_slots(lines);
  wait_for_room_to_allocate();

  LineMap& map = *table_.map_;
  const EngineMode mode = table_.tuning_.mode;
  const bool all_cached = cached_blocks_ == blocks_.size();
  const auto is_apart = [](const HeldBlock& block, const HeldBlock& next) {
    return is_dirty(next.state) || block.place == no_block ||
           number(next.place) != number(block.place) + 1;
  };
  const std::uint64_t most_buffered =
      std::min(max_buffered_blocks, table_.journal_->max_buffers_at_once());
  // While a log is being written, other writes leave it the last of the room for dirty lines.
  constexpr std::chrono::milliseconds log_pause{1500};
  if (stream_.is_proven_log) table_.last_log_write_ = request_.started;
  const bool yields =
      !stream_.is_proven_log && request_.started - table_.last_log_write_ < log_pause;
  const std::uint64_t dirty_limit = table_.dirty_limit_for(request_.volume);
  WriteRules rules{
      .admitted = !bypass,
      .keeps_cached = !bypass || bypass == Bypass::promotion ||
                      (bypass == Bypass::mode && mode == EngineMode::wa) ||
                      (bypass == Bypass::sequential && all_cached),
      .writing_back = writes_back(mode) && marked_dirty && !table_.tuning_.cleaning.cleaner &&
                      !request_.cache_failed && !request_.leaving,
      .cache_lost = cache_lost,
      .dirty_route = blocks_.size() <= most_buffered ? Route::buffered : Route::direct,
      .gathers_lines = lines > 1 && std::ranges::adjacent_find(blocks_, is_apart) != blocks_.end(),
      .dirty_limit = yields ? dirty_limit - dirty_limit / 32 : dirty_limit,
      .dirty_lines = map.held().dirty_lines};

  for (std::span<HeldBlock> rest = blocks(); !rest.empty();) {
    const std::uint64_t to_line_end =
        map.line_blocks() - (rest[0].origin_block & (map.line_blocks() - 1));
    const auto line = rest.first(std::min(rest.size(), to_line_end));
    rest = rest.subspan(line.size());
    const bool had_slot = line[0].place != no_block;
    route_line(line, rules);
    if (had_slot) try_to_move(line, rules);
  }

  if (yields && rules.obstacle == Bypass::dirty_limit) refused_by_policy_ = true;
  if (std::ranges::count(blocks_, Route::origin, &HeldBlock::route) == std::ssize(blocks_))
    return {.bypass = bypass.value_or(rules.obstacle)};
  return {.replaces_uncommitted =
              rules.writing_back && all_cached &&
              table_.states_.ticket_of(key_of(blocks_.front())) > table_.journal_->durable()};
}

}  // namespace adacsh::engine
