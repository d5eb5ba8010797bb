#pragma once

#include <memory>
#include <string>
#include <vector>

#include "adacsh/cache/rabn_cache.hpp"

namespace adacsh {

/// "DATA (DATASPACE)".
std::string title_of(const CacheSpace& space);

/// Tries to add an area, unless another thread has tried since `attempts_seen`, and announces the
/// outcome. Call it from outside the gate.
void grow(RabnCache& cache, CacheSpace& space, std::uint64_t attempts_seen);

// These need the gate closed.

/// Takes out the areas with no use after `time`. Destroy them once the gate is open again.
std::vector<std::unique_ptr<Area>> shrink(RabnCache& cache, CacheSpace& space, Time time);
/// Follows a change in the space's areas or limits.
void after_resizing(RabnCache& cache, const CacheSpace& space);
/// Sets the size of the space's next areas.
void set_unit(RabnCache& cache, CacheSpace& space, std::uint64_t unit_bytes);
/// Gives the tenant its share of what its space can grow to.
void set_quota(const Tenant& tenant);

}  // namespace adacsh
