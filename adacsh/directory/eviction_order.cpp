#include "adacsh/directory/eviction_order.hpp"

#include <algorithm>
#include <functional>

#include "adacsh/base/assert.hpp"

namespace adacsh {

void EvictionOrder::set_priority(Owner owner, std::uint16_t priority) {
  if (number(owner) >= members_.size()) {
    policy_->reserve(groups_.size(), number(owner) + std::size_t{1});
    members_.resize(number(owner) + 1);
  }
  const PriorityGroup group = group_for(priority);
  ADACSH_CHECK(blocks_of(owner) == 0 || group_of(owner) == group);
  members_[number(owner)].group = group;
}

PriorityGroup EvictionOrder::group_for(std::uint16_t priority) {
  const auto rank = [&](PriorityGroup group) { return groups_[number(group)].priority; };
  const auto place = [&] {
    return std::ranges::lower_bound(lowest_first_, priority, std::greater(), rank);
  };
  if (const auto at = place(); at != lowest_first_.end() && rank(*at) == priority) return *at;
  policy_->reserve(groups_.size() + 1, members_.size());
  lowest_first_.reserve(groups_.size() + 1);
  groups_.push_back({.priority = priority});
  return *lowest_first_.insert(place(), static_cast<PriorityGroup>(groups_.size() - 1));
}

PriorityGroup EvictionOrder::count_in(Slot slot) {
  Member& member = members_[number(slots_.owner(slot))];
  ++member.blocks;
  ++groups_[number(member.group)].blocks;
  return member.group;
}

void EvictionOrder::add(Slot slot, Place place) { enqueue(count_in(slot), slot, place); }

void EvictionOrder::restore(Slot slot, Place place) {
  if (place != Place::policy) return add(slot, place);
  slots_.set_place(slot, place);
  policy_->restore(count_in(slot), slot);
}

void EvictionOrder::remove(Slot slot, Departure departure) {
  Member& member = members_[number(slots_.owner(slot))];
  dequeue(member.group, slot, departure);
  --groups_[number(member.group)].blocks;
  --member.blocks;
}

void EvictionOrder::move(Slot slot, Place place) {
  const PriorityGroup group = group_of(slots_.owner(slot));
  dequeue(group, slot, place == Place::pinned ? Departure::pinned : Departure::dropped);
  enqueue(group, slot, place);
}

void EvictionOrder::touch(Slot slot) {
  const Place place = slots_.place(slot);
  if (place == Place::policy) {
    policy_->touch(group_of(slots_.owner(slot)), slot);
  } else if (place != Place::pinned) {
    move(slot, Place::policy);
  }
}

Slot EvictionOrder::victim_of(Owner owner) {
  if (blocks_of(owner) == 0) return no_slot;
  const PriorityGroup own = group_of(owner);
  return victim_in(own, blocks_of(owner) == groups_[number(own)].blocks ? any_owner : owner);
}

Slot EvictionOrder::victim_for(Owner owner) {
  for (const PriorityGroup group : lowest_first_) {
    const Slot victim = groups_[number(group)].blocks == 0 ? no_slot : victim_in(group, any_owner);
    if (victim != no_slot || (owner != any_owner && group == group_of(owner))) return victim;
  }
  return no_slot;
}

Slot EvictionOrder::victim_in(PriorityGroup group, Owner owner) {
  Group& state = groups_[number(group)];
  if (const Slot scanned = state.scanned.oldest(slots_, owner); scanned != no_slot) return scanned;
  const Slot prefetched = state.prefetched.oldest(slots_, owner);
  if (prefetched != no_slot) {
    // Prefetched blocks are safe while they take a small share and their scan is still going.
    const std::uint32_t blocks = owner != any_owner ? blocks_of(owner) : state.blocks;
    const std::uint32_t share = std::max(blocks / 8, std::min(blocks / 2, 128U));
    if (state.prefetched.size() > share || state.admissions_since_prefetch > share)
      return prefetched;
  }
  const Slot victim = policy_->victim(group, owner);
  return victim == no_slot ? prefetched : victim;
}

void EvictionOrder::enqueue(PriorityGroup group, Slot slot, Place place) {
  Group& state = groups_[number(group)];
  slots_.set_place(slot, place);
  if (place == Place::policy) {
    ++state.admissions_since_prefetch;
    policy_->admit(group, slot);
  } else if (place == Place::prefetched) {
    state.admissions_since_prefetch = 0;
    state.prefetched.push(slots_, slot);
  } else if (place == Place::scanned) {
    state.scanned.push(slots_, slot);
  }
}

void EvictionOrder::dequeue(PriorityGroup group, Slot slot, Departure departure) {
  const Place place = slots_.place(slot);
  if (place == Place::policy) {
    policy_->remove(group, slot, departure);
  } else if (place == Place::prefetched) {
    groups_[number(group)].prefetched.remove(slots_, slot);
  } else if (place == Place::scanned) {
    groups_[number(group)].scanned.remove(slots_, slot);
  }
}

}  // namespace adacsh
