#pragma once

#include <string>
#include <vector>

#include "adacsh/cache/rabn_cache.hpp"

// What the cache tells its monitors, and asks of them. Call these under no lock.

namespace adacsh {

/// For every use of blocks but a hit, which the stores report.
void note_use(RabnCache& cache, ReferenceMonitor::Use use, Extent extent);

std::vector<MissCurve> gather_curves(RabnCache& cache);

// These two need `administration`.
Result<std::string> start_trace(RabnCache& cache, const std::string& path);
Result<std::string> stop_trace(RabnCache& cache);

}  // namespace adacsh
