#pragma once

#include <string>

#include "adacsh/engine/statistics.hpp"
#include "operator/report/report.hpp"

namespace adacsh::opr {

/// The block engine's sections of CSUM, DSTAT and the final statistics.
Report engine_report(const EngineStatistics& statistics);

/// "draining: 40% of 2 GiB, 120 MiB a second, 10 s left".
std::string describe_progress(const Progress& progress);

}  // namespace adacsh::opr
