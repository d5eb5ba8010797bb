#pragma once

#include <atomic>
#include <cstdint>

#include "adacsh/directory/index.hpp"

namespace adacsh {

/// An `Index` that changes its size without a pause. A new, empty index takes over at once, and the
/// keys move to it a few at a time, in the order of their slots. Meanwhile the old index, which no
/// longer changes, is asked second; the slots' labels show which of its entries are out of date.
class ResizableIndex {
 public:
  Slot guess(const SlotTable& slots, Key key) const {
    const Slot slot = index_.guess(slots, key);
    if (slot != no_slot || !is_moving()) [[likely]] {
      return slot;
    }
    return guess_in_old(slots, key);
  }
  Index::Found find(const SlotTable& slots, Key key) const {
    const Index::Found found = index_.find(slots, key);
    return found || !is_moving() ? found : old_.find(slots, key);
  }
  void prefetch(Key key) const { index_.prefetch(key); }
  void fault_in() const { index_.fault_in(); }
  void prefetch_slots(const SlotTable& slots, Key key) const { index_.prefetch_slots(slots, key); }

  /// The slot must have its label.
  void insert(const SlotTable& slots, Key key, Slot slot) {
    index_.insert(slots, key, slot);
    if (is_moving()) move_keys(slots, slots_per_insert_);
  }
  void erase(Key key, Slot slot) { index_.erase(key, slot); }
  void replace(const SlotTable& slots, Key key, Slot from, Slot to) {
    if (!index_.replace(key, from, to)) index_.insert(slots, key, to);
  }

  bool is_moving() const { return moving_.load(std::memory_order_relaxed); }
  /// Starts to move the keys, all of which are in slots below `end`. The move ends by itself within
  /// about `inserts` insertions. No move may be under way.
  void move_to(Index index, std::uint32_t end, std::uint32_t inserts);
  /// Moves the keys of the next `count` slots.
  void move_keys(const SlotTable& slots, std::uint32_t count);

  std::uint64_t memory_bytes() const {
    return index_.memory_bytes() + (is_moving() ? old_.memory_bytes() : 0);
  }

 private:
  Slot guess_in_old(const SlotTable& slots, Key key) const;

  Index index_;
  std::atomic<bool> moving_ = false;
  Index old_;
  std::uint32_t moved_ = 0, end_ = 0, slots_per_insert_ = 0;
};

}  // namespace adacsh
