#pragma once

#include <string>

#include "frontends/casadm/instance.hpp"

// What --load restores. It is kept in the state directory, under the id of the cache device's
// format. None of it is needed for the data, so a failure here is only a warning.
namespace adacsh::casadm {

/// Keeps the settings that the cache has now, its IO classes included.
void save_settings(const Instance& instance);

/// Gives a cache what was last saved for it; its mode only `with_mode`.
void restore_settings(const RunningCache& cache, bool with_mode);

/// For a cache that no longer exists.
void discard_settings(const std::string& format_id);

}  // namespace adacsh::casadm
