#pragma once

#include <array>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <optional>
#include <stop_token>
#include <vector>

#include <boost/circular_buffer.hpp>

#include "adacsh/directory/directory.hpp"
#include "adacsh/engine/format/entry.hpp"
#include "adacsh/engine/lines/free_lines.hpp"
#include "adacsh/engine/settings/rule.hpp"
#include "adacsh/engine/store/staging_area.hpp"
#include "adacsh/engine/types/statistics.hpp"

namespace adacsh::engine {

/// A volume's place within one open cache.
enum class VolumeIndex : std::uint16_t {};

enum class BlockState : std::uint8_t {
  empty,
  unconfirmed,  ///< A copy of what the origin may not have flushed. Its entry is empty.
  confirming,   ///< An unconfirmed copy whose origin is being flushed.
  clean,
  dirty,
  damaged,     ///< Dirty, and the last attempt to read it failed.
  written,     ///< Dirty, and sent to the origin, which has not been flushed since.
  retiring,    ///< Flushed on the origin; the entry that says so may not be committed.
  writing,     ///< Dirty, and on its way to the origin. A client's write makes it `dirty` again.
  superseded,  ///< The origin has newer bytes; the entry that says so may not be committed.
};
constexpr bool is_dirty(BlockState state) { return state >= BlockState::dirty; }

class StateSet {
 public:
  constexpr StateSet(std::initializer_list<BlockState> states) {
    for (const BlockState state : states) bits_ |= 1U << std::to_underlying(state);
  }
  constexpr bool contains(BlockState state) const {
    return (bits_ >> std::to_underlying(state) & 1) != 0;
  }

 private:
  unsigned bits_ = 0;
};

inline constexpr StateSet copy_states{BlockState::unconfirmed, BlockState::confirming,
                                      BlockState::clean};
/// The dirty states that no write-back has taken.
inline constexpr StateSet due_states{BlockState::dirty, BlockState::damaged};

/// A valid block of the cache device.
struct CachedBlock {
  std::uint64_t origin_block = 0;
  CacheBlock place = no_block;
  BlockState state = BlockState::empty;
  bool partial = false;
  std::uint32_t checksum = 0;
};

class BlockStates;

/// Which origin block is in which block of the cache, and in what state. It does no I/O and takes
/// no lock.
///
/// Only `BlockStates` changes a block. After changing or releasing blocks, call `reconcile` on
/// their line.
class LineMap {
 public:
  static std::uint64_t memory_needed(const Layout& layout);
  static Result<std::unique_ptr<LineMap>> allocate(const Layout& layout,
                                                   const EngineTuning& tuning);
  LineMap(const Layout& layout, Replacement replacement);

  /// Keys are ordered by volume, then by position.
  Key key_for(VolumeIndex volume, std::uint64_t origin_block) const {
    return Key{std::uint64_t{std::to_underlying(volume)} << origin_block_bits |
               origin_block >> shift_};
  }
  static VolumeIndex volume_of(Key key) {
    return static_cast<VolumeIndex>(number(key) >> origin_block_bits);
  }
  std::uint64_t first_block_of(Key key) const {
    return (number(key) & ((std::uint64_t{1} << origin_block_bits) - 1)) << shift_;
  }
  std::uint64_t line_blocks() const { return std::uint64_t{1} << shift_; }

  Slot find(Key key) const { return directory_.find(key).slot; }
  void prefetch(Key key) const { directory_.prefetch(key); }
  /// What `load` needs once `prefetch` has had its effect.
  void prefetch_for_load(Key key) const {
    directory_.prefetch_slots(key);
    prefetch_line(&region_count(key));
  }
  /// Takes the page faults of the first lines off the thread that loads them.
  void fault_in(std::uint32_t lines, const std::stop_token& stop) const;

  /// The only call that is safe beside a thread that changes the map, with `prefetch` and
  /// `key_for`. It gives a whole block as it was at some moment of the call, and none if the block
  /// is absent or held, or if a line leaves its slot meanwhile.
  std::optional<CachedBlock> peek(VolumeIndex volume, std::uint64_t origin_block) const;

  /// A region is an aligned run of so many keys.
  static constexpr std::uint64_t region_lines = 256;
  /// False only if no key of that key's region is cached.
  bool region_may_hold_lines(Key key) const { return region_count(key) > 0; }
  bool is_used(Slot slot) const { return SlotTable::is_used(directory_.slots().label(slot)); }
  Key key_of(Slot slot) const { return directory_.slots().key(slot); }
  std::uint8_t class_of(Slot slot) const {
    return static_cast<std::uint8_t>(directory_.slots().owner(slot));
  }
  Slot slot_of(CacheBlock block) const { return static_cast<Slot>(number(block) >> shift_); }
  CacheBlock block_in(Slot slot, std::uint64_t origin_block) const {
    return CacheBlock{std::uint64_t{number(slot)} << shift_ | (origin_block & (line_blocks() - 1))};
  }
  VolumeIndex volume_of(CacheBlock block) const { return volume_of(key_of(slot_of(block))); }
  std::uint64_t origin_block_of(CacheBlock block) const {
    return first_block_of(key_of(slot_of(block))) | (number(block) & (line_blocks() - 1));
  }

  /// Begins a request's calls of the next two, so that its lines get adjacent slots. The `lines` of
  /// each call are how many the request may yet need.
  void begin_allocating(std::uint32_t lines) {
    seeks_ = true;
    wants_runs_ = lines >= 4;
  }
  /// A request may evict so many lines beyond its need, in order to free a run of slots.
  std::uint32_t max_neighbours() const {
    return std::min({64U, spare_lines() / 4, 8192U >> shift_});
  }
  /// A line for an absent key, or `no_slot` if none can be evicted.
  Slot admit(Key key, std::uint8_t io_class, std::uint32_t lines, BlockStates& states);
  /// A slot for a line to move to, or `no_slot`. One that is not used goes to `vacate`.
  Slot reserve_for_move(std::uint8_t io_class, std::uint32_t lines, BlockStates& states);
  /// Ends a move, and frees the slot that has no line. If that held dirty bytes, recovery needs
  /// them until the move's ticket is placed.
  void vacate(Slot slot, std::optional<Ticket> needed_until);
  /// Frees the slots that were needed until `placed`.
  void reclaim(Ticket placed);
  /// Whether `reclaim` should come soon, and whether it must before so many lines can move.
  bool wants_reclaim() const {
    return vacated_.size() > std::max(free_.count(), spare_lines() / 4);
  }
  bool must_reclaim(std::uint32_t lines) const;

  /// For the start: puts an absent key into a free slot, above all earlier ones. A class that is
  /// not defined becomes class 0.
  void load(Slot slot, Key key, std::uint8_t io_class);
  /// Reports a use, and moves the line to that class if it has room.
  void touch(Slot slot, std::uint8_t io_class, Direction direction);
  /// Pins a line with dirty blocks, and frees one with none that is valid or held.
  void reconcile(Slot slot);

  BlockState state(CacheBlock block) const {
    return static_cast<BlockState>(states_[number(block)] & state_bits);
  }
  std::uint32_t checksum(CacheBlock block) const { return checksums_[number(block)]; }
  bool is_partial(CacheBlock block) const { return (states_[number(block)] & partial_bit) != 0; }
  /// A line with a held block is not evicted.
  void hold(CacheBlock block) { set_flag(block, held_bit, true); }
  void release(CacheBlock block) { set_flag(block, held_bit, false); }
  /// A block in the fill queue is not evicted either, and its place may not be read or written.
  bool is_queued(CacheBlock block) const { return (states_[number(block)] & queued_bit) != 0; }
  void set_queued(CacheBlock block, bool queued) { set_flag(block, queued_bit, queued); }

  bool is_dirty_line(Slot slot) const {
    return (dirty_lines_[number(slot) / 64] >> (number(slot) % 64) & 1) != 0;
  }
  /// How often a dirty line has moved, and the key of the n-th for the latest `remembered_moves`.
  std::uint64_t moves() const { return moves_; }
  Key moved_line(std::uint64_t n) const { return moved_lines_[n % moved_lines_.size()]; }
  std::uint64_t remembered_moves() const { return moved_lines_.size(); }
  /// The first dirty line from `first` and before `end`, or `end`.
  std::uint32_t next_dirty_line(std::uint32_t first, std::uint32_t end) const;

  /// Takes the replacement policy, the classes and the reserve. Lines over a limit go as others
  /// come in.
  void retune(const EngineTuning& tuning);
  /// Brings a bounded number of lines into line with `retune`, and says whether any are left.
  bool retune_step();

  std::uint32_t lines() const { return directory_.capacity(); }
  /// All lines but the reserve, and but the spare ones once the cache has been full.
  std::uint32_t usable_lines() const {
    return lines() - std::max(reserve_lines_, was_full_ ? spare_lines() : 0);
  }
  std::uint32_t free_lines() const {
    return usable_lines() - std::min(usable_lines(), directory_.blocks());
  }
  bool was_full() const { return was_full_; }
  const Occupancy& held() const { return total_; }
  const Occupancy& held_by(VolumeIndex volume) const {
    return volumes_[std::to_underlying(volume)].held;
  }
  const Occupancy& held_by(VolumeIndex volume, std::uint8_t io_class) const {
    return volumes_[std::to_underlying(volume)].held_in_class[io_class];
  }
  const Occupancy& held_in_class(std::uint8_t io_class) const { return classes_[io_class].held; }
  std::uint64_t evictions() const { return directory_.evictions(); }
  std::uint64_t memory_bytes() const;
  /// Needed before the volume's first line.
  void add_volume(VolumeIndex volume);

 private:
  friend BlockStates;

  static constexpr std::uint8_t state_bits = 15, held_bit = 16, queued_bit = 32, partial_bit = 64;

  struct Vacated {
    Slot slot;
    Ticket needed_until;
  };

  struct Class {
    bool defined = false;
    bool pinned = false;
    Occupancy held;
  };

  struct Volume {
    Occupancy held;
    std::array<Occupancy, max_io_class_id + 1> held_in_class;
  };

  std::span<std::uint8_t> states_of(Slot slot) const;
  std::uint16_t& region_count(Key key) const;
  /// A full cache keeps so many slots free, so that lines can move, and can be given runs of slots.
  std::uint32_t spare_lines() const { return std::min(lines() / 32, 8192U); }
  void set_flag(CacheBlock block, std::uint8_t flag, bool set) {
    const std::uint8_t stored = states_[number(block)];
    publish(states_[number(block)],
            static_cast<std::uint8_t>(set ? stored | flag : stored & ~flag));
  }
  /// Stores what `peek` reads.
  template <typename T>
  static void publish(T& field, T value) {
    std::atomic_ref(field).store(value, std::memory_order_release);
  }
  /// Evicts until a line of `owner` may come in, or only until a slot is free. False if it cannot.
  bool make_room(Owner owner, bool for_new_line, BlockStates& states);
  void evict_neighbours(Slot victim, std::uint8_t io_class, BlockStates& states);
  bool is_in_use(Slot slot) const;
  Slot take_slot(std::uint32_t lines);
  std::uint8_t defined_class(std::uint8_t io_class) const;
  void insert(Slot slot, Key key, std::uint8_t io_class);
  void count_new_line(Slot slot, Key key);
  /// Gives a line the class and the place that the classes now call for.
  void review(Slot slot);
  void move_line(Slot from, Slot to);
  void erase(Slot slot, Departure departure);
  void set_state(CacheBlock block, BlockState state);
  bool evict(Slot slot, BlockStates& states);
  void reclassify(Slot slot, std::uint8_t io_class);
  Place place_for(Slot slot, std::uint8_t io_class) const;
  /// Adds to the count of the whole cache, and to those of the line's volume and class.
  void count(Slot slot, std::uint64_t Occupancy::* what, std::int64_t change);

  unsigned shift_;
  Directory directory_;
  PageArray<std::uint8_t> states_;
  PageArray<std::uint32_t> checksums_;
  PageArray<std::uint16_t> write_times_;  ///< When each line was written, in seconds modulo 2^16.
  PageArray<std::uint64_t> dirty_lines_;  ///< A bit for each line.
  /// The lines of the regions that share a counter. One that has overflowed stays at its limit.
  PageArray<std::uint16_t> region_counts_;
  /// Rises before a slot can get another line, or a whole block become partial.
  alignas(64) mutable std::uint64_t departures_ = 0;
  alignas(64) FreeLines free_;
  boost::circular_buffer<Vacated> vacated_;  ///< In the order of their tickets.
  std::uint32_t moving_lines_ = 0;           ///< From `reserve_for_move` until `vacate`.
  std::vector<Key> moved_lines_;             ///< A ring.
  std::uint64_t moves_ = 0;
  std::uint32_t reserve_lines_ = 0;
  std::uint32_t lines_to_review_ = 0;  ///< The last so many slots, after a change of the classes.
  bool was_full_ = false;
  bool seeks_ = false, wants_runs_ = false;
  std::vector<bool> reused_;  ///< By slot: the line has been read since it came in.
  Occupancy total_;
  std::vector<Volume> volumes_;
  std::array<Class, max_io_class_id + 1> classes_;
};

}  // namespace adacsh::engine
