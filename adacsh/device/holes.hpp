#pragma once

#include "adacsh/device/open_file.hpp"

namespace adacsh {

/// Whether punching a hole is known to free storage. Nothing is tried, since that would change a
/// file's times, and so look like a foreign write.
bool can_punch_holes(const OpenFile& file);

}  // namespace adacsh
