#pragma once

#include <filesystem>
#include <memory>

#include "adacsh/device/device.hpp"

namespace adacsh {

struct FileDeviceOptions {
  bool read_only = false;
  /// Go round the page cache (O_DIRECT) wherever the file system allows it.
  bool direct = true;
};

/// Opens an existing file or block device for this process alone. Fails with EBUSY, after half a
/// second, if another adacsh holds it, or if it is a block device that is mounted or claimed.
Result<std::unique_ptr<Device>> open_file_device(const std::filesystem::path& path,
                                                 FileDeviceOptions options = {});

}  // namespace adacsh
