#pragma once

#include <optional>
#include <string>

namespace adacsh::block {

// `node` is a disk's name under /sys/block. The disk's partitions count as the disk.

/// Where the disk is mounted, if this process can see that. Does not touch the disk.
std::optional<std::string> mount_point_of(const std::string& node);

/// Whether `path` is the disk, or a file on it.
bool holds(const std::string& node, const std::string& path);

/// What uses the disk, if anything does: "mounted on /srv", "open in process 17 (fio)". The brief
/// visits of udev do not count.
std::optional<std::string> use_of(const std::string& node);

}  // namespace adacsh::block
