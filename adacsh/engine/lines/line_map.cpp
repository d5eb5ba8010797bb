#include "adacsh/engine/lines/line_map.hpp"

#include <algorithm>

#include "adacsh/base/assert.hpp"
#include "adacsh/base/hash.hpp"
#include "adacsh/engine/lines/block_states.hpp"

namespace adacsh::engine {
namespace {

constexpr unsigned volume_index_bits = 12;
constexpr std::uint64_t most_directory_bytes_a_line = 24;

std::uint64_t region_counters(const Layout& layout) {
  return std::bit_floor(std::max<std::uint64_t>(layout.lines / 4, 1));
}

}  // namespace

std::uint64_t LineMap::memory_needed(const Layout& layout) {
  return layout.lines * (most_directory_bytes_a_line + sizeof(std::uint16_t)) + layout.lines / 2 +
         region_counters(layout) * sizeof(std::uint16_t) +
         layout.data_blocks() * (1 + sizeof(std::uint32_t));
}

LineMap::LineMap(const Layout& layout, Replacement replacement)
    : shift_(std::countr_zero(layout.line_blocks())),
      directory_(replacement, origin_block_bits + volume_index_bits),
      free_(layout.lines),
      vacated_(std::min(layout.lines, 16'384U)),
      moved_lines_(vacated_.capacity()),
      reused_(layout.lines) {}

Result<std::unique_ptr<LineMap>> LineMap::allocate(const Layout& layout,
                                                   const EngineTuning& tuning) {
  auto map = std::make_unique<LineMap>(layout, tuning.replacement);
  ADACSH_TRY(map->directory_.grow(layout.lines));
  map->states_ = ADACSH_TRY(PageArray<std::uint8_t>::allocate(layout.data_blocks()));
  map->checksums_ = ADACSH_TRY(PageArray<std::uint32_t>::allocate(layout.data_blocks()));
  map->write_times_ = ADACSH_TRY(PageArray<std::uint16_t>::allocate(layout.lines));
  map->dirty_lines_ = ADACSH_TRY(PageArray<std::uint64_t>::allocate(layout.lines / 64 + 1));
  map->region_counts_ = ADACSH_TRY(PageArray<std::uint16_t>::allocate(region_counters(layout)));
  map->retune(tuning);
  return map;
}

// A block gets a checksum only while it is held. So once it has been seen valid and not held, its
// checksum is that of its present bytes or of later ones, for as long as its line stays.
std::optional<CachedBlock> LineMap::peek(VolumeIndex volume, std::uint64_t origin_block) const {
  const auto load = [](auto& field) {
    return std::atomic_ref(field).load(std::memory_order_acquire);
  };
  const std::uint64_t departures = load(departures_);
  const Key key = key_for(volume, origin_block);
  const Slot slot = directory_.guess(key);
  if (slot == no_slot) return std::nullopt;
  const CacheBlock place = block_in(slot, origin_block);
  const Label label = directory_.slots().label(slot);
  const std::uint8_t state = load(states_[number(place)]);
  const std::uint32_t checksum = load(checksums_[number(place)]);
  if (!SlotTable::is_used(label) || directory_.slots().key_of(label) != key || state == 0 ||
      state > state_bits || load(departures_) != departures) {
    return std::nullopt;
  }
  return CachedBlock{.origin_block = origin_block,
                     .place = place,
                     .state = BlockState{state},
                     .checksum = checksum};
}

std::span<std::uint8_t> LineMap::states_of(Slot slot) const {
  return states_.elements().subspan(number(block_in(slot, 0)), line_blocks());
}

void LineMap::count(Slot slot, std::uint64_t Occupancy::* what, std::int64_t change) {
  total_.*what += change;
  ADACSH_ASSERT(total_.lines <= lines() && total_.dirty_blocks <= total_.blocks + 1);
  Volume& volume = volumes_[std::to_underlying(volume_of(key_of(slot)))];
  volume.held.*what += change;
  volume.held_in_class[class_of(slot)].*what += change;
  classes_[class_of(slot)].held.*what += change;
}

void LineMap::add_volume(VolumeIndex volume) {
  volumes_.resize(std::max<std::size_t>(volumes_.size(), std::to_underlying(volume) + 1));
}

Place LineMap::place_for(Slot slot, std::uint8_t io_class) const {
  return is_dirty_line(slot) || classes_[io_class].pinned ? Place::pinned : Place::policy;
}

std::uint8_t LineMap::defined_class(std::uint8_t io_class) const {
  return io_class <= max_io_class_id && classes_[io_class].defined ? io_class : 0;
}

void LineMap::insert(Slot slot, Key key, std::uint8_t io_class) {
  ADACSH_ASSERT(find(key) == no_slot && !is_dirty_line(slot));
  io_class = defined_class(io_class);
  directory_.insert(slot, key, Owner{io_class}, place_for(slot, io_class));
  count_new_line(slot, key);
}

void LineMap::count_new_line(Slot slot, Key key) {
  count(slot, &Occupancy::lines, 1);
  if (std::uint16_t& lines = region_count(key); lines < UINT16_MAX) ++lines;
}

std::uint16_t& LineMap::region_count(Key key) const {
  // A volume's regions have adjacent counters, so that a search reads them in a row.
  const std::uint64_t start = scramble(std::to_underlying(volume_of(key)));
  return region_counts_[(start + number(key) / region_lines) & (region_counts_.size() - 1)];
}

void LineMap::erase(Slot slot, Departure departure) {
  ADACSH_CHECK(!is_dirty_line(slot));
  if (std::uint16_t& lines = region_count(key_of(slot)); lines < UINT16_MAX) --lines;
  count(slot, &Occupancy::lines, -1);
  directory_.erase(slot, departure);
  publish(departures_, departures_ + 1);
  reused_[number(slot)] = false;
  free_.add(slot);
}

void LineMap::fault_in(std::uint32_t lines, const std::stop_token& stop) const {
  constexpr std::uint32_t at_once = 131'072;
  directory_.fault_in_index();
  for (std::uint32_t first = 0; first < lines && !stop.stop_requested(); first += at_once) {
    directory_.slots().fault_in(first, at_once);
    states_.fault_in(first * line_blocks(), at_once * line_blocks());
    checksums_.fault_in(first * line_blocks(), at_once * line_blocks());
  }
}

void LineMap::load(Slot slot, Key key, std::uint8_t io_class) {
  free_.remove(slot);
  io_class = defined_class(io_class);
  directory_.restore(slot, key, Owner{io_class}, place_for(slot, io_class));
  count_new_line(slot, key);
}

bool LineMap::make_room(Owner owner, bool for_new_line, BlockStates& states) {
  was_full_ = was_full_ || free_.count() == 0 || (for_new_line && free_lines() == 0);
  const auto has_room = [&] {
    if (!for_new_line) return free_.count() > 0 && directory_.blocks() <= usable_lines();
    return free_.count() > 0 && free_lines() > 0 && !directory_.at_quota(owner);
  };
  // A second eviction works off an excess over a limit that was lowered.
  int evictions = 0;
  for (int attempt = 0; attempt < 16 && evictions < 2; ++attempt) {
    if (has_room()) return true;
    const Slot victim = directory_.victim_for(owner);
    if (victim == no_slot) break;
    const std::uint8_t io_class = class_of(victim);
    const bool is_just_full = directory_.blocks() == usable_lines();
    if (!evict(victim, states)) continue;
    ++evictions;
    if (wants_runs_ && is_just_full) evict_neighbours(victim, io_class, states);
  }
  return for_new_line ? evictions > 0 : free_.count() > 0;
}

/// Victims alone would leave ever shorter runs of free slots, and a large request would take a
/// write for each. So the lines beside a victim go with it, if nobody has read them since they came
/// in.
void LineMap::evict_neighbours(Slot victim, std::uint8_t io_class, BlockStates& states) {
  std::uint32_t left = max_neighbours();
  for (const std::uint32_t step : {1U, ~0U}) {
    for (std::uint32_t n = number(victim) + step; n < lines() && left > 0; n += step, --left) {
      const Slot slot{n};
      if (!is_used(slot)) continue;
      if (reused_[n] || class_of(slot) != io_class || is_in_use(slot)) break;
      evict(slot, states);
    }
  }
}

Slot LineMap::take_slot(std::uint32_t lines) {
  if (std::exchange(seeks_, false)) free_.seek(lines);
  return free_.take(lines);
}

Slot LineMap::admit(Key key, std::uint8_t io_class, std::uint32_t lines, BlockStates& states) {
  if (!make_room(Owner{io_class}, true, states)) return no_slot;
  const Slot slot = take_slot(lines);
  insert(slot, key, io_class);
  return slot;
}

Slot LineMap::reserve_for_move(std::uint8_t io_class, std::uint32_t lines, BlockStates& states) {
  if (moving_lines_ >= vacated_.reserve() || !make_room(Owner{io_class}, false, states))
    return no_slot;
  ++moving_lines_;
  return take_slot(lines);
}

void LineMap::move_line(Slot from, Slot to) {
  ADACSH_CHECK(!is_used(to) && !is_dirty_line(to));
  if (directory_.slots().place(from) != Place::pinned) directory_.move(from, Place::pinned);
  directory_.relocate(from, to);
  std::vector<bool>::swap(reused_[number(from)], reused_[number(to)]);
  for (std::uint64_t n = 0; n < line_blocks(); ++n) {
    publish(states_of(to)[n], states_of(from)[n]);
    publish(states_of(from)[n], std::uint8_t{0});
  }
  publish(departures_, departures_ + 1);
  if (!is_dirty_line(from)) return;
  moved_lines_[moves_++ % moved_lines_.size()] = key_of(to);
  write_times_[number(to)] = write_times_[number(from)];
  for (const Slot slot : {from, to})
    dirty_lines_[number(slot) / 64] ^= std::uint64_t{1} << (number(slot) % 64);
}

void LineMap::vacate(Slot slot, std::optional<Ticket> needed_until) {
  ADACSH_CHECK(moving_lines_ > 0 && !vacated_.full());
  --moving_lines_;
  if (needed_until) {
    vacated_.push_back({slot, *needed_until});
  } else {
    free_.add(slot);
  }
}

void LineMap::reclaim(Ticket placed) {
  for (; !vacated_.empty() && vacated_.front().needed_until <= placed; vacated_.pop_front())
    free_.add(vacated_.front().slot);
}

bool LineMap::must_reclaim(std::uint32_t lines) const {
  // With fewer slots to gain, evicting is the better way.
  return vacated_.size() > spare_lines() / 2 &&
         (free_.count() < lines || vacated_.reserve() < moving_lines_ + lines);
}

bool LineMap::is_in_use(Slot slot) const {
  const auto in_use = [](std::uint8_t state) {
    return (state & (held_bit | queued_bit)) != 0 ||
           is_dirty(static_cast<BlockState>(state & state_bits));
  };
  return is_dirty_line(slot) || std::ranges::any_of(states_of(slot), in_use);
}

bool LineMap::evict(Slot slot, BlockStates& states) {
  if (is_in_use(slot)) {
    directory_.move(slot, Place::policy);
    return false;
  }
  for (std::uint64_t n = 0; n < line_blocks(); ++n) {
    const CacheBlock block = block_in(slot, n);
    if (state(block) != BlockState::empty) states.drop_copy(block);
  }
  erase(slot, Departure::evicted);
  return true;
}

void LineMap::touch(Slot slot, std::uint8_t io_class, Direction direction) {
  if (direction == Direction::read) reused_[number(slot)] = true;
  if (class_of(slot) != io_class && !directory_.at_quota(Owner{io_class})) {
    reclassify(slot, io_class);
  } else {
    directory_.touch(slot);
  }
}

void LineMap::reclassify(Slot slot, std::uint8_t io_class) {
  Occupancy line{.lines = 1, .dirty_lines = is_dirty_line(slot) ? 1U : 0U};
  for (std::uint64_t n = 0; n < line_blocks(); ++n) {
    if (state(block_in(slot, n)) != BlockState::empty) ++line.blocks;
    if (is_dirty(state(block_in(slot, n)))) ++line.dirty_blocks;
  }
  const Key key = key_of(slot);
  Volume& volume = volumes_[std::to_underlying(volume_of(key))];
  for (const auto what :
       {&Occupancy::lines, &Occupancy::dirty_lines, &Occupancy::blocks, &Occupancy::dirty_blocks}) {
    classes_[class_of(slot)].held.*what -= line.*what;
    classes_[io_class].held.*what += line.*what;
    volume.held_in_class[class_of(slot)].*what -= line.*what;
    volume.held_in_class[io_class].*what += line.*what;
  }
  directory_.erase(slot, Departure::dropped);
  directory_.insert(slot, key, Owner{io_class}, place_for(slot, io_class));
}

void LineMap::reconcile(Slot slot) {
  if (!is_used(slot)) return;
  unsigned any = 0;
  for (const std::uint8_t state : states_of(slot)) any |= state;
  // The states that are not dirty have only the bits below the first dirty one.
  const bool dirty = is_dirty(static_cast<BlockState>(any & state_bits));
  if (dirty != is_dirty_line(slot)) {
    dirty_lines_[number(slot) / 64] ^= std::uint64_t{1} << (number(slot) % 64);
    count(slot, &Occupancy::dirty_lines, dirty ? 1 : -1);
  }
  if (any == 0) {
    erase(slot, Departure::dropped);
  } else if (const Place place = place_for(slot, class_of(slot));
             place != directory_.slots().place(slot)) {
    directory_.move(slot, place);
  }
}

void LineMap::set_state(CacheBlock block, BlockState state) {
  const BlockState old = this->state(block);
  std::uint8_t& stored = states_[number(block)];
  const unsigned kept = held_bit | queued_bit | (is_dirty(state) ? partial_bit : 0);
  publish(stored, static_cast<std::uint8_t>((stored & kept) | std::to_underlying(state)));
  if ((old == BlockState::empty) != (state == BlockState::empty)) {
    count(slot_of(block), &Occupancy::blocks, old == BlockState::empty ? 1 : -1);
  }
  if (is_dirty(old) != is_dirty(state)) {
    count(slot_of(block), &Occupancy::dirty_blocks, is_dirty(state) ? 1 : -1);
  }
}

std::uint32_t LineMap::next_dirty_line(std::uint32_t first, std::uint32_t end) const {
  while (first < end) {
    const std::uint64_t rest = dirty_lines_[first / 64] >> (first % 64);
    if (rest != 0) return std::min<std::uint32_t>(first + std::countr_zero(rest), end);
    first = (first | 63) + 1;
  }
  return end;
}

void LineMap::retune(const EngineTuning& tuning) {
  const auto share = [&](std::uint64_t percent) {
    return static_cast<std::uint32_t>(lines() * percent / 100);
  };
  directory_.set_replacement(tuning.replacement, Pace::stepwise);
  reserve_lines_ = share(tuning.reserve_percent);

  for (const IoClass& io_class : tuning.io_classes) {
    // A pinned class may displace any other that is not.
    const auto priority =
        static_cast<std::uint16_t>(io_class.priority ? *io_class.priority + 1 : 0);
    directory_.set_quota(Owner{io_class.id}, {priority, share(io_class.max_percent)},
                         Pace::stepwise);
  }

  // The directory may have run short of memory, but nothing from here on can.
  const auto before = classes_;
  for (Class& io_class : classes_) io_class.defined = io_class.pinned = false;
  for (const IoClass& io_class : tuning.io_classes) {
    classes_[io_class.id].defined = true;
    classes_[io_class.id].pinned = !io_class.priority;
  }
  const auto lines_stay = [](const Class& old, const Class& now) {
    return old.held.lines == 0 || (now.defined && old.pinned == now.pinned);
  };
  if (!std::ranges::equal(before, classes_, lines_stay)) lines_to_review_ = lines();
}

bool LineMap::retune_step() {
  if (directory_.step()) return true;
  for (std::uint32_t n = 0; n < 4 * Directory::step_slots && lines_to_review_ > 0; ++n) {
    const Slot slot{lines() - lines_to_review_--};
    if (is_used(slot)) review(slot);
  }
  return lines_to_review_ > 0;
}

void LineMap::review(Slot slot) {
  if (!classes_[class_of(slot)].defined) reclassify(slot, 0);
  reconcile(slot);
}

std::uint64_t LineMap::memory_bytes() const {
  return directory_.memory_bytes() + states_.size_bytes() + checksums_.size_bytes() +
         write_times_.size_bytes() + dirty_lines_.size_bytes() + region_counts_.size_bytes() +
         free_.memory_bytes() + reused_.size() / 8 +
         vacated_.capacity() * (sizeof(Vacated) + sizeof(Key));
}

}  // namespace adacsh::engine
