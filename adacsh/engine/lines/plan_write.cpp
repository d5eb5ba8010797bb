// Chooses the route of each block of a write, for every mode.

#include "adacsh/engine/lines/held_blocks.hpp"

namespace adacsh::engine {

HeldBlocks::WritePlan HeldBlocks::plan_write(bool marked_dirty, bool cache_lost) {
  // Up to here, a second write of the bytes costs less than a second request to the device.
  constexpr std::uint64_t max_staged_request_blocks = 8;

  const MutexLock lock(table_.mutex_);
  wait_for_room_to_allocate(request_.blocks());
  const std::optional<Bypass> bypass = admit();
  const EngineMode mode = table_.tuning_.mode;
  const CleaningTuning cleaning = table_.tuning_.cleaning;
  const LineMap& map = *table_.map_;
  const bool all_cached = cached_blocks_ == blocks_.size();
  const bool keeps_cached = !bypass || bypass == Bypass::promotion ||
                            (bypass == Bypass::mode && mode == EngineMode::wa) ||
                            (bypass == Bypass::sequential && all_cached);
  const bool writing_back = writes_back(mode) && marked_dirty && !cleaning.cleaner &&
                            !request_.cache_failed && !request_.leaving;
  const std::uint64_t limit = table_.dirty_limit_for(request_.volume);

  std::uint64_t dirty_lines = map.held().dirty_lines;
  Slot last_made_dirty = no_slot;
  Bypass obstacle = Bypass::partial;
  bool any_to_cache = false;
  for (HeldBlock& block : blocks_) {
    const bool whole = request_.covers(block.origin_block);
    const bool wanted = block.origin_block < request_.cacheable_blocks &&
                        (block.was_cached ? keeps_cached : !bypass) && (writing_back || whole);
    const bool follows = last_made_dirty != no_slot && map.key_of(last_made_dirty) == key_of(block);
    const bool line_is_dirty =
        follows || (block.place != no_block && map.is_dirty_line(map.slot_of(block.place)));
    block.route = Route::origin;

    if (is_dirty(block.state) && (writing_back || !whole) && !cache_lost) {
      block.route = Route::staged;
    } else if (!wanted) {
      continue;
    } else if (writing_back && !line_is_dirty && dirty_lines >= limit) {
      obstacle = Bypass::dirty_limit;
    } else if (!allocate(block, io_class_)) {
      obstacle = Bypass::no_room;
    } else if (!writing_back) {
      block.route = Route::origin_and_cache;
    } else {
      const bool large = blocks_.size() > max_staged_request_blocks;
      block.route = large && whole ? Route::in_place : Route::staged;
      if (!line_is_dirty) ++dirty_lines;
      last_made_dirty = map.slot_of(block.place);
    }
    any_to_cache = any_to_cache || block.route != Route::origin;
  }

  if (!any_to_cache) return {.bypass = bypass.value_or(obstacle)};
  return {.replaces_uncommitted =
              writing_back && all_cached &&
              table_.states_.ticket_of(key_of(blocks_.front())) > table_.journal_->durable()};
}

}  // namespace adacsh::engine
