// How areas join and leave a `BlockStore`.

#include <algorithm>
#include <cerrno>

#include <fmt/format.h>

#include "adacsh/base/assert.hpp"
#include "adacsh/base/shortage.hpp"
#include "adacsh/cache/memory/block_store.hpp"

namespace adacsh {
namespace {

bool is_chosen(std::uint32_t chosen_areas, std::size_t position) {
  return (chosen_areas >> position & 1) != 0;
}

}  // namespace

void BlockStore::report(SpaceStatistics& statistics) const {
  const BriefLock lock(mutex_);
  for (const AreaList::Entry& entry : areas_.entries()) {
    std::uint64_t page_bytes = entry.backer ? entry.backer->page_bytes() : 0;
    if (page_bytes == 0) page_bytes = entry.area->page_bytes();
    const bool first = statistics.areas++ == 0;
    statistics.page_bytes = first ? page_bytes : std::min(statistics.page_bytes, page_bytes);
    statistics.bytes_allocated += entry.area->bytes().size();
  }
  statistics.capacity_blocks = capacity();
  statistics.blocks = directory_.blocks();
  statistics.metadata_bytes = directory_.memory_bytes();
  statistics.evictions = directory_.evictions() - evictions_at_reset_;
}

Result<> BlockStore::add_area(std::unique_ptr<Area>& area, Backing rest) {
  const std::uint64_t bytes = area->bytes().size();
  if (bytes < block_bytes_) {
    return fail(EINVAL, fmt::format("an area of {} bytes holds no block of {}; raise the unit size",
                                    bytes, block_bytes_));
  }
  const auto count =
      static_cast<std::uint32_t>(std::min<std::uint64_t>(bytes / block_bytes_, max_slots));
  const SlotRange range = areas_.first_gap(count);
  AreaList::Entry entry = ADACSH_TRY(AreaList::prepare(*area, range, now_));
  const std::uint64_t backed_bytes = rest.back_more ? rest.bytes : bytes;
  if (rest.back_more) entry.backer = std::make_unique<AreaBacker>(std::move(rest), bytes);
  {
    const BriefLock lock(mutex_);
    ADACSH_TRY(directory_.resize(capacity() + count, std::max(slots().size(), range.end())));
    areas_.add(std::move(entry), std::move(area));
  }
  open_up_to(backed_bytes);
  return {};
}

std::uint32_t BlockStore::open_slots() const {
  const BriefLock lock(mutex_);
  std::uint32_t open = 0;
  for (const AreaList::Entry& entry : areas_.entries()) open += entry.open.count;
  return open;
}

std::uint64_t BlockStore::bytes_to_open_next() const {
  const BriefLock lock(mutex_);
  return std::uint64_t{areas_.entries().back().open.count + 1} * block_bytes_;
}

void BlockStore::open_up_to(std::uint64_t bytes) {
  const BriefLock lock(mutex_);
  AreaList::Entry& entry = areas_[area_count() - 1];
  const auto count =
      static_cast<std::uint32_t>(std::min<std::uint64_t>(bytes / block_bytes_, entry.slots));
  ADACSH_CHECK(entry.open.first == entry.first && count >= entry.open.count);
  directory_.open({Slot{entry.open.end()}, count - entry.open.count});
  entry.open.count = count;
  is_opening_ = count < entry.slots;
}

std::uint32_t BlockStore::areas_idle_since(Time time) {
  const BriefLock lock(mutex_);
  apply_all_hits();
  std::uint32_t idle = 0;
  for (std::size_t position = 0; position < area_count(); ++position) {
    if (areas_[position].last_use <= time) idle |= 1U << position;
  }
  return idle;
}

bool BlockStore::close_step(std::uint32_t chosen_areas) {
  const BriefLock lock(mutex_);
  for (std::size_t position = area_count(); position-- > 0;) {
    if (!is_chosen(chosen_areas, position)) continue;
    if (position + 1 == area_count()) is_opening_ = false;
    SlotRange& open = areas_[position].open;
    if (open.count == 0) continue;
    const std::uint32_t closed =
        directory_.close({open.first, std::min(open.count, Directory::step_slots)});
    open = {Slot{number(open.first) + closed}, open.count - closed};
    return true;
  }
  return false;
}

void BlockStore::remove_areas(std::uint32_t chosen_areas, Areas& removed) {
  const BriefLock lock(mutex_);
  apply_all_hits();
  for (std::size_t position = area_count(); position-- > 0;) {
    if (!is_chosen(chosen_areas, position)) continue;
    ADACSH_CHECK(areas_[position].open.count == 0);
    directory_.discard({areas_[position].first, areas_[position].slots});
    removed.insert(removed.begin(), areas_.remove(position));
  }
  // Without memory for a smaller index, the larger one stays.
  skip_on_shortage([&] {
    mutex_.assume_held();
    return directory_.resize(capacity(), slots().size());
  });
}

std::vector<BlockStore::Placed> BlockStore::drop_all() {
  std::vector<Placed> dropped;
  {
    const BriefLock lock(mutex_);
    apply_all_hits();
    dropped.reserve(directory_.blocks());
    for (Slot slot{}; (slot = directory_.victim_for(any_owner)) != no_slot;) {
      dropped.push_back({Rabn{number(slots().key(slot))}, areas_.packed_number(slot)});
      directory_.erase(slot, Departure::dropped);
    }
  }
  while (close_step(~0U)) {
  }
  return dropped;
}

void BlockStore::restore(Placed block, Owner owner) {
  const BriefLock lock(mutex_);
  const Slot slot{block.position};
  if (block.position >= capacity() || directory_.find(key_of(block.rabn)) ||
      SlotTable::is_used(slots().label(slot))) {
    return;
  }
  directory_.restore(slot, key_of(block.rabn), owner, Place::policy);
  directory_.reveal(slot);
}

}  // namespace adacsh
