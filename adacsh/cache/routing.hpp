#pragma once

#include <memory>
#include <span>

#include "adacsh/cache/rabn_cache.hpp"

// From a block to its range or file. Call these from outside the gate.

namespace adacsh {

struct Route {
  RabnRange rabns;       ///< The extent that the block is in, or the block alone.
  bool caching = false;  ///< Whether its tenant is enabled.
  std::shared_ptr<UsageCounters> counters;  ///< Null without a tenant.
};

/// Counts as an access, and learns the extents of the block's file if they are needed.
Route route(RabnCache& cache, BlockAddress address);

/// Caches a block under its lock if its tenant is enabled, adding an area if that avoids an
/// eviction. Says whether the block is now held.
bool keep(RabnCache& cache, BlockAddress address, std::span<const std::byte> block, Place place);

}  // namespace adacsh
