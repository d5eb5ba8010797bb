#include "adacsh/directory/slots/slot_queue.hpp"

#include <algorithm>

#include "adacsh/base/shortage.hpp"

namespace adacsh {

[[gnu::noinline]] Slot SlotQueue::oldest_of(const SlotTable& slots, Owner owner) {
  if (oldest_ == no_slot || slots.owner(oldest_) == owner) return oldest_;

  const auto known = std::ranges::find(searches_, owner, &Search::owner);
  Search unremembered{owner};
  Search* search = known == searches_.end() ? &unremembered : &*known;
  if (search == &unremembered) skip_on_shortage([&] { search = &searches_.emplace_back(*search); });
  search->idle_removals = 0;
  Slot slot = search->passed == no_slot ? oldest_ : slots.newer(search->passed);
  for (std::uint32_t passed = 0; slot != no_slot && slots.owner(slot) != owner; ++passed) {
    if (passed == max_search_slots) return no_slot;
    search->passed = slot;
    slot = slots.newer(slot);
  }
  return slot;
}

[[gnu::noinline]] void SlotQueue::step_searches_back(Slot removed, Slot older) {
  for (Search& search : searches_) {
    if (search.passed == removed) search.passed = older;
    ++search.idle_removals;
  }
  // Only owners at their quota search, so few searches live at once. A search that was idle for as
  // many removals as the queue is long is dropped: those removals pay for starting it again.
  std::erase_if(searches_, [&](const Search& search) { return search.idle_removals > size_; });
}

}  // namespace adacsh
