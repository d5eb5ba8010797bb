#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <numeric>
#include <vector>

#include "adacsh/base/page_array.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/cache/fallible_area.hpp"
#include "adacsh/cache/memory/area_backer.hpp"
#include "adacsh/cache/settings.hpp"
#include "adacsh/directory/slots/slot_table.hpp"

namespace adacsh {

/// The areas of a cache space, oldest first. Each has a range of the directory's slots for life.
class AreaList {
 public:
  struct Entry {
    std::unique_ptr<Area> area;
    std::unique_ptr<AreaBacker> backer;  ///< Null if the area came with all its memory.
    Slot first{};
    std::uint32_t slots = 0;
    SlotRange open;  ///< Grows as the area is backed, and shrinks before the area goes.
    Time last_use;
    FallibleArea* fallible = nullptr;  ///< `area`, if its memory can fail.
    /// For a fallible area, by slot: 1 if a store has failed since the last whole one.
    mutable PageArray<std::uint8_t> unwritten;
  };

  explicit AreaList(std::uint32_t block_bytes) : block_bytes_(block_bytes) {
    entries_.reserve(max_areas_limit);
  }

  std::size_t position_of(Slot slot) const {
    // A sum, unlike a search, has no branch for random slots to mispredict.
    std::uint32_t position = 0;
    for (std::uint32_t n = 0; n < max_areas_limit; ++n) {
      position += number(slot) - starts_[n] < counts_[n] ? n : 0;
    }
    return position;
  }
  std::byte* address_of(Slot slot) const {
    const std::size_t position = position_of(slot);
    return bases_[position] + std::size_t{number(slot) - starts_[position]} * block_bytes_;
  }
  Entry& entry_of(Slot slot) { return entries_[position_of(slot)]; }
  const std::vector<Entry>& entries() const { return entries_; }
  Entry& operator[](std::size_t position) { return entries_[position]; }

  std::uint32_t slots() const { return std::reduce(counts_.begin(), counts_.end()); }
  /// The slot's number if the areas followed each other without gaps, oldest first.
  std::uint32_t packed_number(Slot slot) const {
    const std::size_t position = position_of(slot);
    return std::reduce(counts_.data(), &counts_[position]) + number(slot) - starts_[position];
  }
  /// The lowest range of `count` slots that no area has.
  SlotRange first_gap(std::uint32_t count) const {
    SlotRange gap{Slot{0}, count};
    for (std::size_t n = 0; n < entries_.size(); ++n) {
      for (const Entry& entry : entries_) {
        const std::uint32_t end = number(entry.first) + entry.slots;
        if (number(entry.first) < gap.end() && number(gap.first) < end) gap.first = Slot{end};
      }
    }
    return gap;
  }

  bool any_fallible() const { return any_fallible_; }

  /// False after a media error, in this copy or in a store to the slot.
  bool load(Slot slot, std::size_t offset, std::span<std::byte> into) const {
    const std::byte* const from = address_of(slot) + offset;
    const Entry& entry = entries_[position_of(slot)];
    if (entry.fallible != nullptr) return is_written(slot) && entry.fallible->try_load(from, into);
    std::memcpy(into.data(), from, into.size());
    return true;
  }
  /// Returns `is_written`. Only one thread stores to a slot at a time.
  bool store(Slot slot, std::size_t offset, std::span<const std::byte> bytes) {
    Entry& entry = entry_of(slot);
    if (entry.fallible == nullptr) {
      entry.area->store(address_of(slot) + offset, bytes);
      return true;
    }
    const bool written = (bytes.size() == block_bytes_ || is_written(slot)) &&
                         entry.fallible->try_store(address_of(slot) + offset, bytes);
    if (written != is_written(slot)) unwritten_mark(entry, slot) = written ? 0 : 1;
    return written;
  }
  /// Whether all that was stored for the slot's block has reached the slot.
  bool is_written(Slot slot) const {
    const Entry& entry = entries_[position_of(slot)];
    return entry.fallible == nullptr || unwritten_mark(entry, slot) == 0;
  }

  /// Makes the entry for `area`, which `add` then takes over.
  static Result<Entry> prepare(Area& area, SlotRange range, Time now) {
    Entry entry{.first = range.first,
                .slots = range.count,
                .open = {range.first, 0},
                .last_use = now,
                .fallible = dynamic_cast<FallibleArea*>(&area)};
    if (entry.fallible != nullptr) {
      entry.unwritten = ADACSH_TRY(PageArray<std::uint8_t>::allocate(range.count));
    }
    return entry;
  }
  /// At most `max_areas_limit` areas.
  void add(Entry entry, std::unique_ptr<Area> area) {
    entry.area = std::move(area);
    entries_.push_back(std::move(entry));
    refresh_tables();
  }
  std::unique_ptr<Area> remove(std::size_t position) {
    entries_[position].backer.reset();
    std::unique_ptr<Area> area = std::move(entries_[position].area);
    entries_.erase(entries_.begin() + static_cast<std::ptrdiff_t>(position));
    refresh_tables();
    return area;
  }

 private:
  static std::atomic_ref<std::uint8_t> unwritten_mark(const Entry& entry, Slot slot) {
    return std::atomic_ref(entry.unwritten[number(slot) - number(entry.first)]);
  }

  void refresh_tables() {
    any_fallible_ = false;
    counts_.fill(0);
    for (std::size_t position = 0; position < entries_.size(); ++position) {
      starts_[position] = number(entries_[position].first);
      counts_[position] = entries_[position].slots;
      bases_[position] = entries_[position].area->bytes().data();
      any_fallible_ = any_fallible_ || entries_[position].fallible != nullptr;
    }
  }

  std::array<std::uint32_t, max_areas_limit> starts_{}, counts_{};
  std::array<std::byte*, max_areas_limit> bases_{};
  std::uint32_t block_bytes_;
  bool any_fallible_ = false;
  std::vector<Entry> entries_;
};

}  // namespace adacsh
