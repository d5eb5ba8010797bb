// The owners, quotas and replacement of a `BlockStore`.

#include <algorithm>
#include <bit>

#include "adacsh/base/assert.hpp"
#include "adacsh/cache/memory/block_store.hpp"

namespace adacsh {

void BlockStore::drain_hits() {
  const BriefLock lock(mutex_);
  apply_all_hits();
}

std::uint32_t BlockStore::blocks_of(Owner owner) const {
  const BriefLock lock(mutex_);
  return directory_.blocks_of(owner);
}

Owner BlockStore::join(UsageCounters& counters, Quota quota) {
  const BriefLock lock(mutex_);
  if (free_owners_.empty()) {
    free_owners_.reserve(std::bit_ceil(counters_.size() + 1));  // So `leave` needs no memory.
    counters_.emplace_back();
    free_owners_.push_back(static_cast<Owner>(counters_.size() - 1));
  }
  const Owner owner = free_owners_.back();
  directory_.set_quota(owner, quota, Pace::stepwise);
  free_owners_.pop_back();
  counters_[number(owner)] = &counters;
  return owner;
}

void BlockStore::leave(Owner owner) {
  const BriefLock lock(mutex_);
  // The next partition to get this number would inherit the blocks.
  ADACSH_CHECK(directory_.blocks_of(owner) == 0);
  counters_[number(owner)] = nullptr;
  free_owners_.push_back(owner);
}

void BlockStore::set_quota(Owner owner, Quota quota) {
  const BriefLock lock(mutex_);
  directory_.set_quota(owner, quota, Pace::stepwise);
  if (directory_.over_quota(owner)) first_to_trim_ = std::min(first_to_trim_, number(owner));
}

void BlockStore::set_replacement(Replacement replacement) {
  const BriefLock lock(mutex_);
  apply_all_hits();
  directory_.set_replacement(replacement, Pace::stepwise);
}

bool BlockStore::settle_step() {
  const BriefLock lock(mutex_);
  if (directory_.step()) return true;
  for (std::uint32_t n = 0; n < Directory::step_slots && first_to_trim_ < counters_.size(); ++n) {
    const Owner owner{first_to_trim_};
    if (counters_[first_to_trim_] == nullptr || !directory_.over_quota(owner)) {
      ++first_to_trim_;
      continue;
    }
    // Only a file's quota changes, and a file has no pinned block, so a later step finds a victim.
    const Slot victim = directory_.victim_for(owner);
    if (victim == no_slot || !SlotTable::is_visible(slots().label(victim))) break;
    directory_.erase(victim, Departure::evicted);
  }
  return first_to_trim_ < counters_.size();
}

bool BlockStore::drop_step(std::span<const Owner> owners, std::uint32_t& cursor) {
  const BriefLock lock(mutex_);
  apply_recent_hits();
  const auto has_blocks = [&](Owner owner) {
    mutex_.assume_held();
    return directory_.blocks_of(owner) > 0;
  };
  if (cursor == 0 && std::ranges::none_of(owners, has_blocks)) return false;
  return sweep_step(cursor, [&](Slot /*slot*/, Label label) {
    return std::ranges::binary_search(owners, slots().owner_of(label));
  });
}

void BlockStore::reset_counters() {
  const BriefLock lock(mutex_);
  apply_all_hits();
  evictions_at_reset_ = directory_.evictions();
  hit_latency_.reset();
}

}  // namespace adacsh
