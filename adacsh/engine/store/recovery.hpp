#pragma once

#include <memory>
#include <string>
#include <vector>

#include "adacsh/engine/store/journal.hpp"
#include "adacsh/engine/store/replay.hpp"
#include "adacsh/engine/store/table.hpp"

namespace adacsh::engine {

/// What is on a cache device, read and not yet acted on. Its steps come in this order.
struct Recovery {
  Root root;
  Replay replay;
  TableFaults faults;
  std::vector<CacheBlock> strays;   ///< Entries that the visitor has refused, to be emptied.
  std::vector<std::string> notes;   ///< Flaws that lose nothing.
  std::vector<std::string> damage;  ///< Flaws that lose entries.

  /// Reads the root and the journal.
  static Result<Recovery> begin(Media& media);
  /// Visits the table, with the journal applied.
  void scan(const Media& media, const PageVisitor& visit, const ProgressSink& progress);
  /// The first step that writes. Leaves on the device the tables as they were visited, and `root`.
  Result<std::unique_ptr<Journal>> finish(Media& media);
};

/// The layout of a new cache on the first `size_bytes` of the data device, or on all of it.
Result<Layout> plan_cache(const CacheDevices& devices, std::optional<std::uint64_t> size_bytes);

/// Makes an empty cache, whatever the devices held. Cut short, it leaves no cache.
Result<> write_empty_cache(const CacheDevices& devices, const Layout& layout,
                           const ProgressSink& progress);

/// Zeroes the superblocks, and flushes.
Result<> erase_superblocks(Device& device);

}  // namespace adacsh::engine
