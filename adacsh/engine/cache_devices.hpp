#pragma once

#include "adacsh/device/file_device.hpp"
#include "adacsh/engine/engine.hpp"

namespace adacsh {

/// Opens the files or devices of a cache, formatted or not, for this process alone. Unless
/// `may_be_origin`, it refuses one that has been an origin and is no cache now.
Result<CacheDevices> open_cache_devices(const CacheLocation& location,
                                        FileDeviceOptions options = {}, bool may_be_origin = false);

}  // namespace adacsh
