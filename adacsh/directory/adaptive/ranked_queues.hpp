#pragma once

#include <algorithm>
#include <array>
#include <limits>

#include "adacsh/directory/adaptive/reuse_model.hpp"
#include "adacsh/directory/slot_queue.hpp"

namespace adacsh::adaptive {

/// A queue for each kind of block, and what the oldest of each is worth.
class RankedQueues {
 public:
  void push(SlotTable& slots, Slot slot, Stamp stamp) {
    slots.set_marks(slot, stamp.pack());
    if (queues_[stamp.kind].size() == 0) {
      worth_[stamp.kind] = 0;
      runner_up_ = -1;
    }
    queues_[stamp.kind].push(slots, slot);
  }

  void remove(SlotTable& slots, Slot slot) {
    queues_[Stamp::unpack(slots.marks(slot)).kind].remove(slots, slot);
  }

  /// Of the queues' oldest blocks, the one that is worth least; `no_slot` if there is none.
  Slot cheapest(const SlotTable& slots, const ReuseModel& model, unsigned now) {
    if (ranked_at_ != now) {
      ranked_at_ = now;
      runner_up_ = -1;
      for (unsigned kind = 0; kind < kinds; ++kind)
        worth_[kind] = worth_of(slots, queues_[kind].oldest(slots), model, now);
    }
    // The noted worths may be out of date, so only one that has just been checked can win.
    for (;;) {
      const Slot oldest = queues_[leader_].oldest(slots);
      worth_[leader_] = worth_of(slots, oldest, model, now);
      if (worth_[leader_] <= runner_up_) return oldest;
      find_leader();
    }
  }

  /// The same among the oldest blocks of `owner`.
  Slot cheapest_of(const SlotTable& slots, Owner owner, const ReuseModel& model, unsigned now) {
    Slot cheapest = no_slot;
    float least = no_block;
    for (SlotQueue& queue : queues_) {
      const Slot oldest = queue.oldest(slots, owner);
      if (const float worth = worth_of(slots, oldest, model, now); worth < least) {
        least = worth;
        cheapest = oldest;
      }
    }
    return cheapest;
  }

 private:
  static constexpr float no_block = std::numeric_limits<float>::max();

  static float worth_of(const SlotTable& slots, Slot slot, const ReuseModel& model, unsigned now) {
    if (slot == no_slot) return no_block;
    const Stamp stamp = Stamp::unpack(slots.marks(slot));
    return model.worth(stamp.kind, stamp.age(now));
  }

  void find_leader() {
    float least = runner_up_ = no_block;
    for (unsigned kind = 0; kind < kinds; ++kind) {
      runner_up_ = std::min(runner_up_, std::max(least, worth_[kind]));
      leader_ = worth_[kind] < least ? kind : leader_;
      least = std::min(least, worth_[kind]);
    }
  }

  std::array<SlotQueue, kinds> queues_;
  std::array<float, kinds> worth_{};
  unsigned leader_ = 0;
  float runner_up_ = -1;  ///< The least noted worth but the leader's; negative if not known.
  unsigned ranked_at_ = ~0U;
};

}  // namespace adacsh::adaptive
