#include "adacsh/engine/lines/dirty_blocks.hpp"

namespace adacsh::engine {

namespace {

/// How many blocks a step takes before it lets others have the table's mutex.
constexpr std::size_t blocks_per_turn = 256;

template <typename T>
std::span<const T> take_front(std::span<const T>& items, std::size_t most) {
  const auto front = items.first(std::min(items.size(), most));
  items = items.subspan(front.size());
  return front;
}

}  // namespace

std::vector<DirtyRun> DirtyBlocks::runs_in(std::span<const Key> lines,
                                           std::uint64_t longest_run) const {
  std::vector<DirtyRun> runs;
  runs.reserve(lines.size());
  while (!lines.empty()) {
    const MutexLock lock(table_.mutex_);
    const LineMap& map = *table_.map_;
    for (const Key key : take_front(lines, blocks_per_turn / map.line_blocks())) {
      const Slot slot = map.find(key);
      for (std::uint64_t n = 0; slot != no_slot && n < map.line_blocks(); ++n) {
        if (!states_.contains(map.state(map.block_in(slot, n)))) continue;
        const std::uint64_t block = map.first_block_of(key) + n;
        if (runs.empty() || runs.back().last() + 1 != block || runs.back().count == longest_run)
          runs.push_back({LineMap::volume_of(key), block, 0});
        ++runs.back().count;
      }
    }
  }
  return runs;
}

DirtyBlocks::Alike DirtyBlocks::alike_from(VolumeIndex volume, std::uint64_t first,
                                           std::uint64_t end) const {
  const MutexLock lock(table_.mutex_);
  const LineMap& map = *table_.map_;
  const auto in_states = [&](std::uint64_t block) {
    const Slot slot = map.find(map.key_for(volume, block));
    return slot != no_slot && states_.contains(map.state(map.block_in(slot, block)));
  };
  Alike alike{first, in_states(first)};
  for (std::uint64_t steps = 0;
       steps < blocks_per_turn && alike.end < end && in_states(alike.end) == alike.in_states;
       ++steps) {
    const bool skips = !map.region_may_hold_lines(map.key_for(volume, alike.end));
    const std::uint64_t step = skips ? LineMap::region_lines * map.line_blocks() : 1;
    alike.end = std::min(round_up(alike.end + 1, step), end);
  }
  return alike;
}

std::size_t DirtyBlocks::lines_from(const DirtyRun& run, std::span<const Key> lines) const {
  const MutexLock lock(table_.mutex_);
  return lines.end() - std::ranges::lower_bound(lines, table_.map_->key_for(run.volume, run.first));
}

Ticket DirtyBlocks::claim(std::span<const DirtyRun> runs, std::vector<Claimed>& claimed) {
  Ticket ticket{};
  const MutexLock lock(table_.mutex_);
  const LineMap& map = *table_.map_;
  for (const DirtyRun& run : runs) {
    for (std::uint64_t block = run.first; block <= run.last(); ++block) {
      const Key key = map.key_for(run.volume, block);
      const Slot slot = map.find(key);
      if (slot == no_slot) continue;
      const CacheBlock place = map.block_in(slot, block);
      if (!states_.contains(map.state(place))) continue;
      claimed.push_back({table_.cached_block(place, block), map.class_of(slot)});
      table_.states_.begin_writing(place);
      ticket = std::max(ticket, table_.states_.ticket_of(key));
    }
  }
  return ticket;
}

void DirtyBlocks::check(VolumeIndex volume, std::span<Claimed> claimed) {
  const MutexLock lock(table_.mutex_);
  for (Claimed& block : claimed) {
    if (block.fate != Claimed::Fate::unreadable) continue;
    if (is_writing(volume, block)) {
      table_.states_.mark_damaged(block.place);
    } else {
      block.fate = Claimed::Fate::overwritten;
    }
  }
}

void DirtyBlocks::mark_written(VolumeIndex volume, std::span<const Claimed> claimed,
                               std::vector<CacheBlock>& written) {
  const MutexLock lock(table_.mutex_);
  for (const Claimed& block : claimed) {
    if (!is_writing(volume, block)) continue;
    table_.states_.mark_written(block.place);
    written.push_back(block.place);
  }
}

void DirtyBlocks::release(VolumeIndex volume, std::span<const Claimed> claimed) {
  const MutexLock lock(table_.mutex_);
  for (const Claimed& block : claimed) {
    if (!is_writing(volume, block)) continue;
    if (block.state == BlockState::damaged) {
      table_.states_.mark_damaged(block.place);
    } else {
      table_.states_.keep_dirty(block.place);
    }
  }
}

void DirtyBlocks::keep_dirty(VolumeIndex volume, std::span<const CacheBlock> blocks) {
  while (!blocks.empty()) {
    const MutexLock lock(table_.mutex_);
    for (const CacheBlock block : take_front(blocks, blocks_per_turn)) {
      if (is_in(BlockState::written, volume, block)) table_.states_.keep_dirty(block);
    }
  }
}

Ticket DirtyBlocks::retire(VolumeIndex volume, std::span<const CacheBlock> blocks,
                           ClassCounts& retired) {
  Ticket ticket{};
  while (!blocks.empty()) {
    const auto some = take_front(blocks, blocks_per_turn);
    const MutexLock lock(table_.mutex_);
    table_.wait_for_room(some.size());
    for (const CacheBlock block : some) {
      if (!is_in(BlockState::written, volume, block)) continue;
      ticket = table_.states_.retire(block);
      ++retired[table_.map_->class_of(table_.map_->slot_of(block))];
    }
  }
  return ticket;
}

void DirtyBlocks::mark_clean(VolumeIndex volume, std::span<const CacheBlock> blocks) {
  while (!blocks.empty()) {
    const MutexLock lock(table_.mutex_);
    for (const CacheBlock block : take_front(blocks, blocks_per_turn)) {
      if (is_in(BlockState::retiring, volume, block)) table_.states_.mark_clean(block);
    }
  }
}

}  // namespace adacsh::engine
