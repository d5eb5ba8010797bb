#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <utility>

#include "adacsh/base/page_array.hpp"
#include "adacsh/base/prefetch.hpp"

namespace adacsh {

/// Room for one block.
enum class Slot : std::uint32_t {};
/// Names a block within a directory.
enum class Key : std::uint64_t {};
/// Whose quota a block counts against. Numbered from 0 by the directory's user.
enum class Owner : std::uint32_t {};

inline constexpr std::uint32_t max_slots = (1U << 28) - 1;
inline constexpr Slot no_slot{max_slots};
inline constexpr Owner any_owner{~0U};

constexpr std::uint32_t number(Slot slot) { return std::to_underlying(slot); }
constexpr std::uint64_t number(Key key) { return std::to_underlying(key); }
constexpr std::uint32_t number(Owner owner) { return std::to_underlying(owner); }

/// Consecutive slots.
struct SlotRange {
  Slot first{};
  std::uint32_t count = 0;

  constexpr std::uint32_t end() const { return number(first) + count; }
};

/// What a slot holds, in one word: key, owner, and whether it is in use and visible to hits.
enum class Label : std::uint64_t {};

/// The queue that a slot in use is in.
enum class Place : std::uint8_t {
  policy,      ///< The replacement policy decides when the block goes.
  prefetched,  ///< Read ahead and not yet asked for.
  scanned,     ///< Used only by a scan, and so the first to go.
  pinned,      ///< In no queue, and never a victim.
};

/// Sixteen bytes for each slot, seventeen from 2^24 slots on. One thread at a time changes the
/// table. Meanwhile others may read labels, and reveal the slots whose bytes they have filled.
class SlotTable {
 public:
  /// Keys and owners share this many bits.
  static constexpr unsigned label_bits = 62;

  explicit SlotTable(unsigned key_bits)
      : key_bits_(key_bits), key_mask_((std::uint64_t{1} << key_bits) - 1) {}

  /// Slots are numbered below this. Only `capacity` of them are meant to be used, and take memory.
  std::uint32_t size() const { return static_cast<std::uint32_t>(records_.size()); }
  std::uint32_t capacity() const { return capacity_; }
  void fault_in(std::uint32_t first, std::uint32_t count) const {
    records_.fault_in(first, count);
    tops_.fault_in(first, count);
  }
  std::uint64_t memory_bytes() const {
    return capacity_ * (sizeof(Record) + (has_wide_links() ? sizeof(LinkTops) : 0));
  }

  Label label(Slot slot) const { return Label{word(slot).load(std::memory_order_acquire)}; }
  Key key_of(Label label) const { return Key{std::to_underlying(label) & key_mask_}; }
  Owner owner_of(Label label) const {
    return static_cast<Owner>((std::to_underlying(label) & ~(used_bit | visible_bit)) >> key_bits_);
  }
  static bool is_used(Label label) { return (std::to_underlying(label) & used_bit) != 0; }
  static bool is_visible(Label label) { return (std::to_underlying(label) & visible_bit) != 0; }

  Key key(Slot slot) const { return key_of(label(slot)); }
  Owner owner(Slot slot) const { return owner_of(label(slot)); }

  /// Leaves the slot hidden.
  void assign(Slot slot, Key key, Owner owner) {
    store(slot, used_bit | std::uint64_t{number(owner)} << key_bits_ | number(key));
  }
  /// Copies the label, the place and the marks. The links of `to` mean nothing afterwards.
  void copy(Slot from, Slot to) {
    at(to).fields = at(from).fields;
    store(to, std::to_underlying(label(from)));
  }
  void clear(Slot slot) { store(slot, 0); }
  void hide(Slot slot) { store(slot, std::to_underlying(label(slot)) & ~visible_bit); }
  void reveal(Slot slot) { store(slot, std::to_underlying(label(slot)) | visible_bit); }

  // A link is stored as its difference from the link of a blank slot. So zeroed slots are already
  // chained, each newer than the slot above it, and any number can join a queue in O(1).
  Slot older(Slot slot) const {
    const std::uint32_t top = has_wide_links() ? tops(slot).older : 0;
    return decode_link(get(slot, older_field), top, blank_older(slot));
  }
  Slot newer(Slot slot) const {
    const std::uint32_t top = has_wide_links() ? tops(slot).newer : 0;
    return decode_link(get(slot, newer_field), top, blank_newer(slot));
  }
  void set_older(Slot slot, Slot older) {
    const std::uint32_t link = encode_link(older) ^ blank_older(slot);
    set(slot, older_field, link);
    if (has_wide_links()) tops(slot).older = link >> short_link_bits & 15U;
  }
  void set_newer(Slot slot, Slot newer) {
    const std::uint32_t link = encode_link(newer) ^ blank_newer(slot);
    set(slot, newer_field, link);
    if (has_wide_links()) tops(slot).newer = link >> short_link_bits & 15U;
  }
  /// Makes a slot that has no label and is in no queue as it was at first.
  void blank(Slot slot) {
    at(slot).fields = 0;
    if (has_wide_links()) tops(slot) = {};
  }
  /// Gives the memory of blank slots back.
  void discard(SlotRange range) { records_.discard(number(range.first), range.count); }

  Place place(Slot slot) const { return static_cast<Place>(get(slot, place_field)); }
  void set_place(Slot slot, Place place) { set(slot, place_field, std::to_underlying(place)); }

  /// Fourteen bits that belong to the replacement policy.
  unsigned marks(Slot slot) const { return get(slot, marks_field); }
  void set_marks(Slot slot, unsigned marks) { set(slot, marks_field, marks); }
  /// While two policies have slots in the table, neither may draw slots at random.
  bool is_shared() const { return is_shared_; }
  void set_shared(bool shared) { is_shared_ = shared; }

  void prefetch(Slot slot) const { prefetch_line(&at(slot)); }

  /// Adds blank slots up to `size`. The table gets shorter only when `capacity` is 0. It copies
  /// nothing, but may move. After a failure it has the same slots as before.
  Result<> resize(std::uint32_t capacity, std::uint32_t size) {
    if (capacity == 0) {
      records_ = {};
      tops_ = {};
    }
    if (capacity > 0 && size > this->size()) {
      if (size >= short_link_mask) ADACSH_TRY(tops_.extend(size));
      ADACSH_TRY(records_.extend(size));
    }
    capacity_ = capacity;
    return {};
  }

 private:
  static constexpr std::uint64_t used_bit = std::uint64_t{1} << 63;
  static constexpr std::uint64_t visible_bit = std::uint64_t{1} << 62;

  static constexpr unsigned short_link_bits = 24;
  static constexpr std::uint32_t short_link_mask = (1U << short_link_bits) - 1;

  struct Record {
    std::uint64_t label;
    std::uint64_t fields;
  };
  static_assert(sizeof(Record) == 16);

  // Shifts and masks, because bit-fields would stall a load of the whole word after a store.
  struct Field {
    unsigned shift;
    std::uint64_t mask;
  };
  static constexpr Field older_field{0, short_link_mask},
      newer_field{short_link_bits, short_link_mask}, place_field{48, 3}, marks_field{50, 0x3fff};

  std::uint32_t get(Slot slot, Field field) const {
    return static_cast<std::uint32_t>(at(slot).fields >> field.shift & field.mask);
  }
  void set(Slot slot, Field field, std::uint32_t value) {
    std::uint64_t& fields = at(slot).fields;
    fields = (fields & ~(field.mask << field.shift)) | (value & field.mask) << field.shift;
  }

  /// The bits of a slot's links that only a very large table needs.
  struct LinkTops {
    std::uint8_t older : 4, newer : 4;
  };

  // A link is kept as its slot's number plus one, so that `no_slot` is 0 and has no top bits.
  static std::uint32_t encode_link(Slot slot) { return (number(slot) + 1) & max_slots; }
  static Slot decode_link(std::uint32_t low, std::uint32_t top, std::uint32_t blank) {
    return static_cast<Slot>((((top << short_link_bits | low) ^ blank) - 1) & max_slots);
  }
  static std::uint32_t blank_older(Slot slot) { return number(slot) + 2; }
  static std::uint32_t blank_newer(Slot slot) { return number(slot); }
  bool has_wide_links() const { return tops_.size() != 0; }
  LinkTops& tops(Slot slot) const { return tops_[number(slot)]; }

  Record& at(Slot slot) const { return records_[number(slot)]; }
  std::atomic_ref<std::uint64_t> word(Slot slot) const { return std::atomic_ref(at(slot).label); }
  void store(Slot slot, std::uint64_t value) { word(slot).store(value, std::memory_order_release); }

  PageArray<Record> records_;
  PageArray<LinkTops> tops_;
  std::uint32_t capacity_ = 0;
  bool is_shared_ = false;
  unsigned key_bits_;
  std::uint64_t key_mask_;
};

}  // namespace adacsh
