#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "adacsh/directory/policy.hpp"
#include "adacsh/directory/slots/slot_queue.hpp"

namespace adacsh {

/// The order in which blocks leave a directory: by priority, then by place, then as one replacement
/// policy decides. It owns the links, places and marks of the slots that it was given.
class EvictionOrder {
 public:
  /// `slots` must outlive the order.
  EvictionOrder(Replacement replacement, SlotTable& slots)
      : slots_(slots), replacement_(replacement), policy_(make_policy(replacement, slots)) {}

  Replacement replacement() const { return replacement_; }
  Policy& policy() const { return *policy_; }
  std::uint16_t priority_of(Owner owner) const { return groups_[number(group_of(owner))].priority; }
  std::uint32_t blocks_of(Owner owner) const { return members_[number(owner)].blocks; }

  /// The owner must have no block here, or keep its priority. Only this call can throw.
  void set_priority(Owner owner, std::uint16_t priority);

  void add(Slot slot, Place place);
  /// As `add`, with `Policy::restore`.
  void restore(Slot slot, Place place);
  void remove(Slot slot, Departure departure);
  void move(Slot slot, Place place);
  void touch(Slot slot);

  /// A block of the owner's own, or `no_slot`.
  Slot victim_of(Owner owner);
  /// The first to go of the blocks that one of `owner` may displace, or `no_slot`. `any_owner` may
  /// displace all.
  Slot victim_for(Owner owner);

  std::uint64_t memory_bytes() const {
    return policy_->memory_bytes() + members_.capacity() * sizeof(Member);
  }

 private:
  struct Member {
    std::uint32_t blocks = 0;
    PriorityGroup group{};
  };
  struct Group {
    std::uint16_t priority = 0;
    std::uint32_t blocks = 0;
    SlotQueue prefetched, scanned;
    std::uint64_t admissions_since_prefetch = 0;
  };

  PriorityGroup group_of(Owner owner) const { return members_[number(owner)].group; }
  PriorityGroup group_for(std::uint16_t priority);
  /// Counts a new block, and returns its group.
  PriorityGroup count_in(Slot slot);
  Slot victim_in(PriorityGroup group, Owner owner);
  void enqueue(PriorityGroup group, Slot slot, Place place);
  void dequeue(PriorityGroup group, Slot slot, Departure departure);

  SlotTable& slots_;
  Replacement replacement_;
  std::unique_ptr<Policy> policy_;
  std::vector<Member> members_;  ///< By owner.
  std::vector<Group> groups_;
  std::vector<PriorityGroup> lowest_first_;
};

}  // namespace adacsh
