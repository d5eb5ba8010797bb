#include "adacsh/directory/directory.hpp"

#include <algorithm>
#include <cerrno>
#include <functional>

#include <fmt/format.h>

#include "adacsh/base/assert.hpp"

namespace adacsh {

Directory::Directory(Replacement replacement, unsigned key_bits)
    : slots_(key_bits), replacement_(replacement), policy_(make_policy(replacement, slots_)) {}

[[gnu::flatten]] Slot Directory::admit(Key key, Owner owner, Place place) {
  if (free_slot() == no_slot || at_quota(owner)) {
    const Slot victim = victim_for(owner);
    if (victim == no_slot || !SlotTable::is_visible(slots_.label(victim))) return no_slot;
    erase(victim, Departure::evicted);
  }
  const Slot slot = free_slot();
  insert(slot, key, owner, place);
  return slot;
}

void Directory::insert(Slot slot, Key key, Owner owner, Place place) {
  ADACSH_CHECK(!SlotTable::is_used(slots_.label(slot)));
  ADACSH_ASSERT(!find(key));
  free_.remove(slots_, slot);
  slots_.assign(slot, key, owner);
  ADACSH_ASSERT(slots_.key(slot) == key && slots_.owner(slot) == owner);
  slots_.set_marks(slot, 0);
  index_.insert(slots_, key, slot);
  ++accounts_[number(owner)].blocks;
  ++groups_[number(account(owner).group)].blocks;
  enqueue(slot, place);
}

void Directory::relocate(Slot from, Slot to) {
  ADACSH_CHECK(SlotTable::is_used(slots_.label(from)) && slots_.place(from) == Place::pinned);
  ADACSH_CHECK(!SlotTable::is_used(slots_.label(to)));
  free_.remove(slots_, to);
  slots_.copy(from, to);
  index_.replace(slots_.key(to), from, to);
  slots_.clear(from);
  free_.push(slots_, from);
}

void Directory::erase(Slot slot, Departure departure) {
  ADACSH_CHECK(SlotTable::is_used(slots_.label(slot)));
  dequeue(slot, departure);
  --groups_[number(group_of(slot))].blocks;
  --accounts_[number(slots_.owner(slot))].blocks;
  index_.erase(slots_.key(slot), slot);
  slots_.clear(slot);
  free_.push(slots_, slot);
  if (departure == Departure::evicted) ++evictions_;
}

void Directory::touch(Slot slot) {
  const Place place = slots_.place(slot);
  if (place == Place::policy) {
    policy_->touch(group_of(slot), slot);
  } else if (place != Place::pinned) {
    move(slot, Place::policy);
  }
}

void Directory::touch_by_scan(Slot slot) {
  if (slots_.place(slot) == Place::prefetched) move(slot, Place::scanned);
}

void Directory::move(Slot slot, Place place) {
  dequeue(slot, place == Place::pinned ? Departure::pinned : Departure::dropped);
  enqueue(slot, place);
}

Slot Directory::victim_for(Owner owner) {
  const PriorityGroup own = account(owner).group;
  if (at_quota(owner)) {
    const bool alone = blocks_of(owner) == groups_[number(own)].blocks;
    return victim_in(own, alone ? any_owner : owner);
  }
  for (const PriorityGroup group : eviction_order_) {
    const Slot victim = groups_[number(group)].blocks == 0 ? no_slot : victim_in(group, any_owner);
    if (victim != no_slot || group == own) return victim;
  }
  return no_slot;
}

Slot Directory::victim_in(PriorityGroup group, Owner owner) {
  GroupState& state = groups_[number(group)];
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

void Directory::enqueue(Slot slot, Place place) {
  const PriorityGroup group = group_of(slot);
  GroupState& state = groups_[number(group)];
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

void Directory::dequeue(Slot slot, Departure departure) {
  const PriorityGroup group = group_of(slot);
  const Place place = slots_.place(slot);
  if (place == Place::policy) {
    policy_->remove(group, slot, departure);
  } else if (place == Place::prefetched) {
    groups_[number(group)].prefetched.remove(slots_, slot);
  } else if (place == Place::scanned) {
    groups_[number(group)].scanned.remove(slots_, slot);
  }
}

std::vector<Slot> Directory::room_for_all_blocks() const {
  std::vector<Slot> room;
  room.reserve(blocks());
  return room;
}

/// Empties every queue, and returns the slots in the order in which to enqueue them again. `order`
/// comes from `room_for_all_blocks`.
std::vector<Slot> Directory::dequeue_all(std::vector<Slot> order) {
  for (const PriorityGroup group : eviction_order_) {
    for (Slot slot{}; (slot = victim_in(group, any_owner)) != no_slot;) {
      dequeue(slot, Departure::dropped);
      order.push_back(slot);
    }
  }
  return order;
}

PriorityGroup Directory::group_for(std::uint16_t priority) {
  const auto priority_of = [&](PriorityGroup group) { return groups_[number(group)].priority; };
  const auto place = [&] {
    return std::ranges::lower_bound(eviction_order_, priority, std::greater(), priority_of);
  };
  if (const auto at = place(); at != eviction_order_.end() && priority_of(*at) == priority) {
    return *at;
  }
  policy_->reserve(groups_.size() + 1, accounts_.size());
  eviction_order_.reserve(groups_.size() + 1);
  groups_.push_back({.priority = priority});
  return *eviction_order_.insert(place(), static_cast<PriorityGroup>(groups_.size() - 1));
}

void Directory::set_quota(Owner owner, Quota quota) {
  if (number(owner) >= accounts_.size()) {
    policy_->reserve(groups_.size(), number(owner) + std::size_t{1});
    accounts_.resize(number(owner) + 1);
  }
  const PriorityGroup group = group_for(quota.priority);
  Account& held = accounts_[number(owner)];
  std::vector<Slot> order;
  if (held.blocks > 0 && held.group != group) {
    order = dequeue_all(room_for_all_blocks());
    groups_[number(held.group)].blocks -= held.blocks;
    groups_[number(group)].blocks += held.blocks;
  }
  held.max_blocks = quota.max_blocks;
  held.group = group;
  for (const Slot slot : order) enqueue(slot, slots_.place(slot));
}

void Directory::set_replacement(Replacement replacement) {
  if (replacement == replacement_) return;
  std::unique_ptr<Policy> policy = make_policy(replacement, slots_);
  policy->reserve(groups_.size(), accounts_.size());
  const std::vector<Slot> order = dequeue_all(room_for_all_blocks());
  for (std::uint32_t n = 0; n < capacity(); ++n) slots_.set_marks(Slot{n}, 0);
  replacement_ = replacement;
  policy_ = std::move(policy);
  policy_->resized();
  for (const Slot slot : order) enqueue(slot, slots_.place(slot));
}

Result<> Directory::grow(std::uint32_t count) {
  const std::uint32_t old_size = capacity();
  if (count > max_slots - old_size) {
    return fail(EOVERFLOW, fmt::format("a cache holds at most {} blocks", max_slots));
  }
  const std::uint32_t size = old_size + count;
  Index index = ADACSH_TRY(Index::allocate(size));
  slots_ = ADACSH_TRY(slots_.resized(size));
  fill_index(std::move(index));
  for (std::uint32_t n = size; n-- > old_size;) free_.push(slots_, Slot{n});
  policy_->resized();
  return {};
}

Result<> Directory::shrink(Slot first, std::uint32_t count) {
  const std::uint32_t size = capacity() - count;
  Index index = ADACSH_TRY(Index::allocate(size));
  SlotTable table = ADACSH_TRY(slots_.resized(size, first, count));
  std::vector<Slot> room = room_for_all_blocks();

  for (std::uint32_t n = number(first); n < number(first) + count; ++n) {
    if (SlotTable::is_used(slots_.label(Slot{n}))) erase(Slot{n}, Departure::dropped);
  }
  const std::vector<Slot> order = dequeue_all(std::move(room));
  slots_ = std::move(table);
  fill_index(std::move(index));
  free_ = {};
  for (std::uint32_t n = size; n-- > 0;) {
    if (!SlotTable::is_used(slots_.label(Slot{n}))) free_.push(slots_, Slot{n});
  }
  policy_->resized();
  for (const Slot old : order) {
    const Slot slot = old < first ? old : Slot{number(old) - count};
    enqueue(slot, slots_.place(slot));
  }
  return {};
}

void Directory::fill_index(Index index) {
  constexpr std::uint32_t prefetch_distance = 8;
  index_ = std::move(index);
  for (std::uint32_t n = 0; n < capacity(); ++n) {
    if (n + prefetch_distance < capacity()) prefetch(slots_.key(Slot{n + prefetch_distance}));
    const Label label = slots_.label(Slot{n});
    if (SlotTable::is_used(label)) index_.insert(slots_, slots_.key_of(label), Slot{n});
  }
}

std::uint64_t Directory::memory_bytes() const {
  return slots_.memory_bytes() + index_.memory_bytes() + policy_->memory_bytes() +
         accounts_.capacity() * sizeof(Account);
}

}  // namespace adacsh
