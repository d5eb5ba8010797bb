#pragma once

#include <string>

#include "operator/report/report.hpp"

namespace adacsh::opr {

/// "2026-03-01 14:05:09" in the local time zone.
std::string local_time(Time time);

/// For people: "1,204", "14.3 MiB", "93.1%", "-".
std::string display_text(const Value& value);

/// For programs: "1204", "15003648", "93.1", "2026-03-01T13:05:09Z", "".
std::string plain_text(const Value& value);

bool is_number(const Value& value);

}  // namespace adacsh::opr
