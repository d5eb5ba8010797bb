#pragma once

#include "adacsh/directory/directory.hpp"
#include "tests/support/check.hpp"

namespace adacsh::test {

/// A directory whose owners 0 to 3 have one priority and no limit, used as a cache would use it.
struct TestDirectory : Directory {
  TestDirectory(Replacement replacement, std::uint32_t size) : Directory(replacement) {
    for (std::uint32_t owner = 0; owner < 4; ++owner) set_quota(Owner{owner}, {});
    must(grow(size));
  }

  /// Whether the block got a slot.
  bool put(std::uint64_t key, std::uint32_t owner = 0, Place place = Place::policy) {
    const Slot slot = admit(Key{key}, Owner{owner}, place);
    if (slot != no_slot) reveal(slot);
    return slot != no_slot;
  }
  /// Whether it was a hit. A miss fills.
  bool read(std::uint64_t key) {
    const Found found = find(Key{key});
    found ? touch(found.slot) : void(put(key));
    return bool(found);
  }
  /// Finds a block as a hit does.
  Found peek(Key key) const {
    const Slot slot = guess(key);
    if (slot == no_slot) return {};
    const Label label = slots().label(slot);
    return SlotTable::is_visible(label) && slots().key_of(label) == key ? Found{slot, label}
                                                                        : Found{};
  }
  bool has(std::uint64_t key) const { return bool(find(Key{key})); }
  Slot slot_of(std::uint64_t key) const { return find(Key{key}).slot; }
};

}  // namespace adacsh::test
