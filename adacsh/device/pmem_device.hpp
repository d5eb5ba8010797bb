#pragma once

#include <filesystem>
#include <memory>

#include "adacsh/device/device.hpp"

namespace adacsh {

/// Maps a file or a DAX character device with libpmem2, for this process alone. On persistent
/// memory a write is durable when it returns; on an ordinary file, after the next flush. A media
/// error raises SIGBUS.
Result<std::unique_ptr<Device>> open_pmem_device(const std::filesystem::path& path);

}  // namespace adacsh
