#pragma once

#include <optional>

#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

EngineStatistics statistics_of(const Cache& cache);
void reset_counters_of(Cache& cache, std::optional<VolumeNumber> only);

}  // namespace adacsh::engine
