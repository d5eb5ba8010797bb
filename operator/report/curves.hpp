#pragma once

#include <span>
#include <string>

#include "adacsh/advisor/miss_curve.hpp"
#include "operator/report/report.hpp"

namespace adacsh::opr {

/// A row for each curve: its reads, and the size at which more memory stops paying.
Section curve_summaries(std::string key, std::string title, std::span<const MissCurve> curves);

/// A row for each point of each curve.
Section curve_points(std::string key, std::string title, std::span<const MissCurve> curves);

}  // namespace adacsh::opr
