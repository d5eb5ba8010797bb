#pragma once

#include <optional>
#include <string>
#include <vector>

#include "frontends/cli/services/config.hpp"
#include "frontends/exports/block/record.hpp"
#include "operator/report/document.hpp"

namespace adacsh::services {

/// A name for the origin or cache device that holds in any directory and, if udev has one, after a
/// restart. It is never one that comes from the contents, which the cached disk shares.
std::string stable_name(const std::string& location);
/// Whether `path` is the kernel's name of a device, which may be another's after a restart.
bool is_kernel_name(const std::string& path);

/// Whether a remote address, or a disk or file that the kernel reaches over the network.
bool needs_network(const std::string& location);

/// The origins and the devices of the cache.
Words locations_of(const service::ServeOptions& options, const Settings& settings);

/// What commands have changed in a server so that its configuration file would not start it again,
/// as sentences with their remedies. `summary` is its reply to CSUM.
Words unrecorded_changes(const std::string& name, const service::ServeOptions& options,
                         const Settings& settings, const opr::Document& summary);

/// The devices that exist in the kernel, with a server or without.
std::vector<block::Record> live_disks();
/// The one of them that is /dev/adacsh/`volume`.
std::optional<block::Record> disk_of(const std::string& volume);
std::string link_of(const std::string& volume);

/// Has udev look at a block device and its partitions again. Does nothing for anything else.
void announce_change(const std::string& device);

struct FstabLine {
  std::string source, target;
};
std::vector<FstabLine> read_fstab();
/// The line that mounts `origin` or a partition of it, by a name that will not lead to its cache.
std::optional<FstabLine> bare_mount_of(const std::string& origin);

}  // namespace adacsh::services
