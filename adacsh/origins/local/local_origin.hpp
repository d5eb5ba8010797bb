#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "adacsh/origins/origin.hpp"

namespace adacsh {

/// Makes an origin of `device`, which is the open file or block device at `path`. A device that
/// is an origin already is returned as it is.
///
/// A file keeps its mark in an extended attribute, or else in a file beside it, and its time of
/// modification shows changes. A block device is treated as by `sampled_origin`, and known by its
/// serial number or UUID.
Result<std::shared_ptr<Origin>> local_origin(std::shared_ptr<Device> device,
                                             const std::filesystem::path& path);

/// Makes an origin of a device that has neither room for a mark nor a time of modification. The
/// mark is kept in `state_directory()`. A change shows only if it touches the first or last MiB
/// after the cache was stopped.
std::shared_ptr<Origin> sampled_origin(std::shared_ptr<Device> device, std::string identity,
                                       std::string location, bool resends_writes = false);

/// Hashes the size and the first and last MiB, where file systems and partition tables keep their
/// headers.
Result<std::uint64_t> hash_ends(Device& device);

/// Whether the file or block device has been the origin of a cache.
bool has_origin_mark(const std::filesystem::path& path);

/// $ADACSH_STATE_DIR; or /var/lib/adacsh for root, and adacsh in $XDG_STATE_HOME for other users.
std::filesystem::path state_directory();

}  // namespace adacsh
