#pragma once

#include <functional>
#include <span>
#include <string>

#include "adacsh/cache/rabn_cache.hpp"

// Tenants coming, moving and going. All of these need `administration`.

namespace adacsh {

using TenantList = std::span<Tenant* const>;

/// "range 3", "2 files".
std::string describe(TenantList tenants);

/// Drops the tenants' blocks, and calls `then` for each of them with the gate closed. Work blocks
/// that are only in memory go down first; if that fails, nothing else is done. Spaces left with no
/// tenant give back their areas.
Result<> evacuate(RabnCache& cache, TenantList tenants, const std::function<void(Tenant&)>& then);

/// Gives up all blocks of the tenants that a utility has touched, and announces them.
void release_tenants(RabnCache& cache, std::span<const Extent> extents);

// These need the gate closed as well.

/// The range must overlap no other. It is disabled, and has the next id.
Tenant& add_range(RabnCache& cache, const RangeDefinition& range);
/// The file's component must be new. It is disabled.
Tenant& add_file(RabnCache& cache, const FileDefinition& file);
/// Caches `percent` of the Work part `rabns`, if that comes to a block. It is disabled.
void add_work_cache(RabnCache& cache, Part part, RabnRange rabns, std::uint32_t percent);
void enable(Tenant& tenant, Time now);
/// These two are for evacuated tenants.
void move_tenant(RabnCache& cache, Tenant& tenant, SpaceType type);
void remove_tenant(RabnCache& cache, Tenant& tenant);
/// Makes `cache.settings.tuning` take effect.
void apply_tuning(RabnCache& cache);

}  // namespace adacsh
