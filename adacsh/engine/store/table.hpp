#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "adacsh/engine/store/media.hpp"

namespace adacsh::engine {

/// Orders changes by block, and keeps only the last of each.
template <typename T>
void keep_last_by_block(std::vector<T>& changes) {
  std::ranges::reverse(changes);
  std::ranges::stable_sort(changes, {}, &T::block);
  const auto rest = std::ranges::unique(changes, {}, &T::block);
  changes.erase(rest.begin(), rest.end());
}

/// Pages whose copies are not both good.
struct TableFaults {
  struct Repair {
    std::uint64_t page;
    Copy bad;
  };
  std::vector<Repair> repairs;
  std::vector<std::uint64_t> lost;
};

/// Hears of the entries of one page, of which the first is that of `first`.
using PageVisitor = std::function<void(CacheBlock first, std::span<const Entry> entries)>;

/// Visits every page as it is after `changes`, which are ordered by block. A lost page starts
/// empty. Writes nothing.
TableFaults scan_table(const Media& media, std::span<const Change> changes,
                       const PageVisitor& visit, const ProgressSink& progress);

/// Makes both copies of the pages good, those that were lost empty.
Result<> repair_table(Media& media, const TableFaults& faults);

/// Applies `changes`, which are ordered by block, to both copies, and flushes them.
Result<> update_table(Media& media, std::span<const Change> changes, std::uint64_t generation);

/// Writes both copies empty. Does not flush.
Result<> clear_table(Media& media, const ProgressSink& progress);

}  // namespace adacsh::engine
