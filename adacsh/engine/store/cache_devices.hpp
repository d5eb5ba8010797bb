#pragma once

#include <functional>

#include "adacsh/device/file_device.hpp"
#include "adacsh/engine/settings/settings.hpp"
#include "adacsh/engine/store/staging_store.hpp"

namespace adacsh {

/// The open devices of a cache; see `open_cache_devices`.
struct CacheDevices {
  std::shared_ptr<Device> data;
  std::shared_ptr<Device> metadata;  ///< Null: the metadata is on `data`.
  CacheMedium medium = CacheMedium::ssd;
  /// What a blank cache is formatted with, and what any other must have.
  std::optional<std::uint32_t> line_bytes;
  std::shared_ptr<Device> whole;  ///< Null, or the device of which `data` is the end.
  /// Of persistent memory that can tell: it changes when a power cut may have lost flushed writes,
  /// or when the modules are others. Only equality has a meaning.
  std::optional<std::uint64_t> shutdown_count;
  /// Keeps answered writes over a kill. Null: each dirty write is committed before its answer.
  std::shared_ptr<StagingStore> staging;
  /// Fills the holes of the files among the devices. Null: there are none.
  std::function<Result<>()> allocate;
  /// The first byte of `data` from `offset` on that its file system has never written. A write
  /// there makes the next flush commit the file system's journal too. Null: there is none.
  std::function<std::uint64_t(std::uint64_t offset)> find_unwritten;
};

/// Whether the device starts with a superblock, good or bad.
bool is_part_of_cache(Device& device);

/// Opens the files or devices of a cache, formatted or not, for this process alone. Unless
/// `may_be_origin`, it refuses one that has been an origin and is no cache now.
Result<CacheDevices> open_cache_devices(const CacheLocation& location,
                                        FileDeviceOptions options = {}, bool may_be_origin = false);

}  // namespace adacsh
