#pragma once

#include <optional>

#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

EngineStatistics statistics_of(const Cache& cache);
/// The state of a cache that has not failed and is not being detached.
CacheState state_with(std::span<const VolumeStatistics> volumes);
void reset_counters_of(Cache& cache, std::optional<VolumeNumber> only);

}  // namespace adacsh::engine
