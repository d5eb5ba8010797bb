#include "adacsh/directory/resizable_index.hpp"

#include <algorithm>
#include <utility>

#include "adacsh/base/assert.hpp"

namespace adacsh {

[[gnu::noinline]] Slot ResizableIndex::guess_in_old(const SlotTable& slots, Key key) const {
  const Index::Found found = old_.peek(slots, key);
  // The move may have ended, and emptied the old index, since the new one was asked.
  return found ? found.slot : index_.peek(slots, key).slot;
}

void ResizableIndex::move_to(Index index, std::uint32_t end, std::uint32_t inserts) {
  ADACSH_CHECK(!is_moving());
  old_ = std::exchange(index_, std::move(index));
  if (end == 0) old_ = Index();
  moved_ = 0;
  end_ = end;
  slots_per_insert_ = std::clamp(end / std::max(inserts, 1U) + 1, 64U, 1024U);
  moving_ = end > 0;
}

[[gnu::noinline]] void ResizableIndex::move_keys(const SlotTable& slots, std::uint32_t count) {
  constexpr std::uint32_t prefetch_distance = 8;
  for (const std::uint32_t stop = moved_ + std::min(count, end_ - moved_); moved_ < stop;
       ++moved_) {
    if (moved_ + prefetch_distance < end_) prefetch(slots.key(Slot{moved_ + prefetch_distance}));
    const Label label = slots.label(Slot{moved_});
    if (!SlotTable::is_used(label) || index_.find(slots, slots.key_of(label))) continue;
    index_.insert(slots, slots.key_of(label), Slot{moved_});
  }
  if (moved_ < end_) return;
  moving_ = false;
  old_.discard();  // A reader may still be in it, so its addresses stay until the next move.
}

}  // namespace adacsh
