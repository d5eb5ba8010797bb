#include "adacsh/directory/directory.hpp"

#include <algorithm>
#include <cerrno>

#include <fmt/format.h>

#include "adacsh/base/assert.hpp"

namespace adacsh {

Directory::Directory(Replacement replacement, unsigned key_bits)
    : slots_(key_bits), order_(std::make_unique<EvictionOrder>(replacement, slots_)) {}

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

void Directory::occupy(Slot slot, Key key, Owner owner) {
  ADACSH_CHECK(!SlotTable::is_used(slots_.label(slot)));
  ADACSH_ASSERT(!find(key));
  free_.remove(slots_, slot);
  slots_.assign(slot, key, owner);
  ADACSH_ASSERT(slots_.key(slot) == key && slots_.owner(slot) == owner);
  slots_.set_marks(slot, 0);
  index_.insert(slots_, key, slot);
  ++accounts_[number(owner)].blocks;
  ++blocks_;
  // While the old order is being emptied, a new block joins its end, and so keeps its turn.
  if (running_) running_->set_passed(slot, running_->sweeping);
}

[[gnu::flatten]] void Directory::insert(Slot slot, Key key, Owner owner, Place place) {
  occupy(slot, key, owner);
  order_of(slot).add(slot, place);
}

[[gnu::flatten]] void Directory::restore(Slot slot, Key key, Owner owner, Place place) {
  occupy(slot, key, owner);
  order_of(slot).restore(slot, place);
}

void Directory::relocate(Slot from, Slot to) {
  ADACSH_CHECK(SlotTable::is_used(slots_.label(from)) && slots_.place(from) == Place::pinned);
  ADACSH_CHECK(!SlotTable::is_used(slots_.label(to)));
  if (running_) {
    // The sweep may have gone past `to`.
    if (!running_->has_passed(from)) pass(from);
    running_->set_passed(to, true);
  }
  free_.remove(slots_, to);
  slots_.copy(from, to);
  index_.replace(slots_, slots_.key(to), from, to);
  slots_.clear(from);
  free_.push(slots_, from);
}

[[gnu::flatten]] void Directory::erase(Slot slot, Departure departure) {
  ADACSH_CHECK(SlotTable::is_used(slots_.label(slot)));
  if (departure == Departure::evicted) {
    ++evictions_;
    if (slots_.place(slot) != Place::pinned) prefetch_eviction(slots_.newer(slot));
  }
  order_of(slot).remove(slot, departure);
  --accounts_[number(slots_.owner(slot))].blocks;
  --blocks_;
  index_.erase(slots_.key(slot), slot);
  slots_.clear(slot);
  free_.push(slots_, slot);
}

/// The block behind a victim is most likely the next. Its own slot was fetched one eviction
/// earlier.
void Directory::prefetch_eviction(Slot slot) const {
  if (slot == no_slot) return;
  const Key key = slots_.key(slot);
  index_.prefetch(key);
  order_->policy().prefetch(key);
  if (const Slot next = slots_.newer(slot); next != no_slot) slots_.prefetch(next);
}

void Directory::touch_by_scan(Slot slot) {
  if (slots_.place(slot) == Place::prefetched) move(slot, Place::scanned);
}

Slot Directory::victim_for(Owner owner) {
  const auto ask = [&](EvictionOrder& order) {
    return owner != any_owner && at_quota(owner) ? order.victim_of(owner) : order.victim_for(owner);
  };
  // The blocks that have passed to a new order were the first to go in the old one.
  const Slot victim = ask(*order_);
  return victim == no_slot && running_ ? ask(*running_->order) : victim;
}

Result<> Directory::grow(std::uint32_t count) {
  const std::uint32_t end = slots_.size();
  count = std::min(count, max_slots + 1);
  ADACSH_TRY(resize(capacity() + count, end + count));
  open({Slot{end}, count});
  if (index_.is_moving()) index_.move_keys(slots_, max_slots);
  return {};
}

Result<> Directory::resize(std::uint32_t capacity, std::uint32_t end) {
  if (end > max_slots) {
    return fail(EOVERFLOW, fmt::format("a cache holds at most {} blocks", max_slots));
  }
  ADACSH_CHECK(blocks_ + free_.size() <= capacity && capacity <= end);
  if (index_.is_moving()) index_.move_keys(slots_, max_slots);
  for (Reordering* reordering : {running_.get(), planned_.get()}) {
    if (reordering != nullptr) ADACSH_TRY(reordering->passed.extend((end + 63) / 64));
  }
  Index index = ADACSH_TRY(Index::allocate(capacity, end));
  const std::uint32_t old_capacity = slots_.capacity();
  const std::uint32_t old_end = slots_.size();
  ADACSH_TRY(slots_.resize(capacity, end));
  index_.move_to(std::move(index), blocks_ == 0 ? 0 : old_end,
                 capacity - std::min(capacity, old_capacity));
  for_each_order([](EvictionOrder& order) { order.policy().resized(); });
  return {};
}

void Directory::open(SlotRange range) {
  ADACSH_CHECK(range.end() <= slots_.size() && blocks_ + free_.size() + range.count <= capacity());
  free_.push_blank(slots_, range);
}

std::uint32_t Directory::close(SlotRange range) {
  std::uint32_t closed = 0;
  for (; closed < range.count; ++closed) {
    const Slot slot{number(range.first) + closed};
    if (const Label label = slots_.label(slot); SlotTable::is_used(label)) {
      if (!SlotTable::is_visible(label)) break;
      erase(slot, Departure::dropped);
    }
    free_.remove(slots_, slot);
    slots_.blank(slot);
  }
  return closed;
}

std::uint64_t Directory::memory_bytes() const {
  std::uint64_t bytes =
      slots_.memory_bytes() + index_.memory_bytes() + accounts_.capacity() * sizeof(Account);
  for_each_order([&](const EvictionOrder& order) { bytes += order.memory_bytes(); });
  return bytes;
}

}  // namespace adacsh
