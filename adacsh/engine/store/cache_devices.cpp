#include "adacsh/engine/store/cache_devices.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/device/pmem_device.hpp"
#include "adacsh/device/reserve_file.hpp"
#include "adacsh/engine/store/media.hpp"
#include "adacsh/engine/store/offsets.hpp"
#include "adacsh/origins/local/local_origin.hpp"

namespace adacsh {
namespace {

Result<std::shared_ptr<Device>> open_cache_part(const std::string& given, CacheMedium medium,
                                                FileDeviceOptions options) {
  // Origins keep the name, and show it to someone who may be in another directory.
  std::error_code error;
  const std::filesystem::path path = std::filesystem::absolute(given, error);
  if (!std::filesystem::exists(path, error) && !error) {
    return fail(ENOENT, fmt::format("cannot open {0}: there is no such file; to make a cache "
                                    "there, run 'adacsh device format {0} --size SIZE'",
                                    printable(given)));
  }
  return medium == CacheMedium::pmem ? open_pmem_device(path) : open_file_device(path, options);
}

Result<> check_no_origin(Device& device, const std::string& path) {
  if (!has_origin_mark(path) || is_part_of_cache(device)) return {};
  return fail(EINVAL, fmt::format("{} has been an origin and is no cache; check the order of the "
                                  "arguments, or overwrite it with 'adacsh device format --force'",
                                  device.name()));
}

}  // namespace

bool is_part_of_cache(Device& device) {
  const auto superblock = engine::read_superblock(device);
  return superblock || superblock.error().code != ENODATA;
}

Result<CacheDevices> open_cache_devices(const CacheLocation& location, FileDeviceOptions options,
                                        bool may_be_origin) {
  CacheDevices devices{.medium = location.medium, .line_bytes = location.line_bytes};
  devices.data = ADACSH_TRY(open_cache_part(location.device, location.medium, options));
  devices.staging = staging_in(staging_directory());
  devices.allocate = [paths = std::array{location.device, location.metadata_device}]() -> Result<> {
    for (const std::string& path : paths) {
      std::error_code no_file;
      const std::uint64_t bytes = std::filesystem::file_size(path, no_file);
      if (!no_file) ADACSH_TRY(reserve_file(path, bytes));
    }
    return {};
  };
  if (location.medium == CacheMedium::pmem) {
    devices.shutdown_count = pmem_shutdown_count(location.device);
  } else {
    devices.find_unwritten = [path = location.device, start = location.offset_bytes](auto offset) {
      return find_unwritten(path, start + offset) - start;
    };
  }
  if (location.offset_bytes % engine::offset_step(location.offset_bytes) != 0) {
    return fail(EINVAL,
                "cache_offset must be a multiple of 4K; above 16M of 1M, and above 4G of 1G");
  }
  if (location.offset_bytes > devices.data->size_bytes()) {
    return fail(EINVAL, fmt::format("cache_offset must be within the {} bytes of {}",
                                    devices.data->size_bytes(), devices.data->name()));
  }
  devices.whole = devices.data;
  devices.data = engine::device_from(devices.whole, location.offset_bytes);
  if (!may_be_origin) ADACSH_TRY(check_no_origin(*devices.data, location.device));
  if (location.metadata_device.empty()) return devices;
  devices.metadata =
      ADACSH_TRY(open_cache_part(location.metadata_device, CacheMedium::ssd, options));
  if (!may_be_origin) ADACSH_TRY(check_no_origin(*devices.metadata, location.metadata_device));
  return devices;
}

}  // namespace adacsh
