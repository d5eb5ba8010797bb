#pragma once

#include <cstdint>
#include <vector>

#include "adacsh/directory/slots/slot_table.hpp"

namespace adacsh {

/// Slots from oldest to newest, linked through their table. A slot is in one queue at most.
class SlotQueue {
 public:
  std::uint32_t size() const { return size_; }
  /// `no_slot` if the queue is empty.
  Slot newest() const { return newest_; }

  static constexpr std::uint32_t max_search_slots = 2048;

  /// The oldest slot, or the oldest of `owner`; `no_slot` if there is none. The search for an owner
  /// also gives up after `max_search_slots`, and the next goes on where it stopped.
  Slot oldest(const SlotTable& slots, Owner owner = any_owner) {
    return owner != any_owner ? oldest_of(slots, owner) : oldest_;
  }

  void push(SlotTable& slots, Slot slot) {
    slots.set_older(slot, newest_);
    slots.set_newer(slot, no_slot);
    if (newest_ == no_slot) {
      oldest_ = slot;
    } else {
      slots.set_newer(newest_, slot);
    }
    newest_ = slot;
    ++size_;
  }

  /// Pushes blank slots from the highest down, in O(1).
  void push_blank(SlotTable& slots, SlotRange range) {
    if (range.count == 0) return;
    const Slot highest{range.end() - 1};
    push(slots, highest);
    if (range.count == 1) return;
    slots.set_newer(highest, Slot{number(highest) - 1});
    slots.set_newer(range.first, no_slot);
    newest_ = range.first;
    size_ += range.count - 1;
  }

  void remove(SlotTable& slots, Slot slot) {
    const Slot older = slots.older(slot);
    const Slot newer = slots.newer(slot);
    if (!searches_.empty()) step_searches_back(slot, older);
    if (older == no_slot) {
      oldest_ = newer;
    } else {
      slots.set_newer(older, newer);
    }
    if (newer == no_slot) {
      newest_ = older;
    } else {
      slots.set_older(newer, older);
    }
    --size_;
  }

 private:
  struct Search {
    Owner owner{};
    Slot passed = no_slot;  ///< Neither this slot nor an older one is the owner's.
    std::uint32_t idle_removals = 0;
  };

  Slot oldest_of(const SlotTable& slots, Owner owner);
  void step_searches_back(Slot removed, Slot older);

  Slot oldest_ = no_slot;
  Slot newest_ = no_slot;
  std::uint32_t size_ = 0;
  std::vector<Search> searches_;
};

}  // namespace adacsh
