#include "frontends/cli/services/devices.hpp"

#include <linux/magic.h>
#include <mntent.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <memory>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/device/remote_address.hpp"
#include "adacsh/origins/remote/address.hpp"
#include "frontends/cli/service_name.hpp"

namespace adacsh::services {
namespace {

namespace fs = std::filesystem;

Words entries_of(const fs::path& directory) { return list_directory(directory).value_or(Words{}); }

fs::path resolved(const fs::path& path) {
  std::error_code absent;
  return fs::canonical(path, absent);
}

fs::path sysfs_node(dev_t device) {
  return resolved(fmt::format("/sys/dev/block/{}:{}", major(device), minor(device)));
}

/// Empty unless `path` is a block device.
fs::path sysfs_node(const std::string& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0 || !S_ISBLK(status.st_mode)) return {};
  return sysfs_node(status.st_rdev);
}

bool is_network_disk(const fs::path& node) {
  if (node.empty()) return false;
  for (const char* part :
       {"/session", "/nvme-fabrics/", "/block/nbd", "/block/rbd", "/block/drbd"}) {
    if (node.native().contains(part)) return true;
  }
  const auto beneath = [&](const char* folder) {
    return std::ranges::any_of(entries_of(node / folder), [&](const std::string& name) {
      return is_network_disk(resolved(node / folder / name));
    });
  };
  return beneath("slaves") || beneath("multipath");
}

bool is_network_file_system(const std::string& path) {
  constexpr std::array<unsigned long, 4> kinds{NFS_SUPER_MAGIC, CIFS_SUPER_MAGIC, SMB2_SUPER_MAGIC,
                                               CEPH_SUPER_MAGIC};
  struct statfs status{};
  return ::statfs(path.c_str(), &status) == 0 &&
         std::ranges::count(kinds, static_cast<unsigned long>(status.f_type)) > 0;
}

bool is_named_by_contents(std::string_view path) {
  return path.contains("/disk/by-uuid/") || path.contains("/disk/by-label/") ||
         path.contains("/lvm-pv-uuid-");
}

}  // namespace

std::string stable_name(const std::string& location) {
  if (is_remote_address(location)) {
    const Result<remote::Address> address = remote::parse_address(location);
    return address ? address->text : location;
  }
  std::error_code unknown;
  const fs::path given = fs::absolute(location, unknown), device = resolved(given);
  if (!fs::is_block_file(device, unknown)) {
    return resolved(given.parent_path()) / given.filename();
  }
  const fs::path links = cli::system_path("/dev/disk");
  if (given.parent_path() == links / "by-id" && !is_named_by_contents(location)) return given;
  for (const char* folder : {"by-id", "by-path"}) {
    Words names = entries_of(links / folder);
    std::ranges::stable_partition(names, [](const std::string& name) {
      return name.starts_with("wwn-") || name.starts_with("nvme-eui.") || name.contains("-uuid-");
    });
    for (const std::string& name : names) {
      const fs::path link = links / folder / name;
      if (!is_named_by_contents(link.native()) && resolved(link) == device) return link;
    }
  }
  return device;
}

bool is_kernel_name(const std::string& path) {
  std::error_code absent;
  return fs::is_block_file(fs::symlink_status(path, absent));
}

bool needs_network(const std::string& location) {
  struct stat status{};
  if (is_remote_address(location)) return true;
  if (::stat(location.c_str(), &status) != 0) return false;
  if (S_ISBLK(status.st_mode)) return is_network_disk(sysfs_node(status.st_rdev));
  return is_network_file_system(location) || is_network_disk(sysfs_node(status.st_dev));
}

Words locations_of(const service::ServeOptions& options, const Settings& settings) {
  Words locations{settings.cache_location.device, settings.cache_location.metadata_device};
  std::erase(locations, "");
  for (const VolumeSpec& volume : options.volumes) locations.push_back(volume.origin);
  return locations;
}

Words unrecorded_changes(const std::string& name, const service::ServeOptions& options,
                         const Settings& settings, const opr::Document& summary) {
  Words changes;
  const std::string file = cli::config_of_service(name);
  const opr::Record* engine = summary.record("engine");
  if (engine != nullptr && engine->count("dirty_bytes") > 0 &&
      resolved(engine->text("device")) != resolved(settings.cache_location.device)) {
    changes.push_back(
        fmt::format("The cache device {} has dirty data, and {} does not name it. "
                    "Write it there as --cache-device.",
                    engine->text("device"), file));
  }
  for (const opr::Record& volume : summary.rows("volumes_in_use")) {
    if (std::ranges::count(options.volumes, volume.text("name"), &VolumeSpec::name) > 0) continue;
    changes.push_back(
        fmt::format("Volume {} is in use, and {} does not name it. Write it there as "
                    "--volume.",
                    volume.text("name"), file));
  }
  return changes;
}

std::vector<block::Record> live_disks() {
  std::vector<block::Record> disks;
  for (const std::string& entry : entries_of(block::run_directory())) {
    const auto record = block::load_record(block::run_directory() / entry).value_or(std::nullopt);
    if (record && exists(*record)) disks.push_back(*record);
  }
  return disks;
}

std::optional<block::Record> disk_of(const std::string& volume) {
  for (block::Record& disk : live_disks()) {
    if (disk.name == volume) return std::move(disk);
  }
  return std::nullopt;
}

std::string link_of(const std::string& volume) { return block::link_directory() / volume; }

void announce_change(const std::string& device) {
  const fs::path node = sysfs_node(device);
  if (node.empty()) return;
  std::ofstream(node / "uevent") << "change";
  for (const std::string& entry : entries_of(node)) {
    std::error_code absent;
    if (fs::exists(node / entry / "partition", absent)) {
      std::ofstream(node / entry / "uevent") << "change";
    }
  }
}

std::vector<FstabLine> read_fstab() {
  const auto close = [](FILE* file) { ::endmntent(file); };
  const std::unique_ptr<FILE, decltype(close)> file(
      ::setmntent(cli::system_path("/etc/fstab").c_str(), "re"));
  std::vector<FstabLine> lines;
  mntent entry{};
  std::array<char, 16 * kib> buffer{};
  while (file && ::getmntent_r(file.get(), &entry, buffer.data(), buffer.size()) != nullptr) {
    lines.push_back({entry.mnt_fsname, entry.mnt_dir});
  }
  return lines;
}

std::optional<FstabLine> bare_mount_of(const std::string& origin) {
  const fs::path node = sysfs_node(origin);
  for (FstabLine& line : read_fstab()) {
    std::string path = line.source;
    std::erase(path, '"');
    for (const auto& [tag, folder] : {std::pair{"PARTUUID=", "by-partuuid/"},
                                      {"PARTLABEL=", "by-partlabel/"},
                                      {"ID=", "by-id/"}}) {
      if (path.starts_with(tag)) {
        path = cli::system_path("/dev/disk/").native() + folder + path.substr(path.find('=') + 1);
      }
    }
    if (!path.starts_with('/') || is_named_by_contents(path)) continue;
    std::error_code absent;
    const bool partition = !node.empty() && sysfs_node(path).parent_path() == node;
    if (partition || (fs::exists(path, absent) && resolved(path) == resolved(origin))) {
      return std::move(line);
    }
  }
  return std::nullopt;
}

}  // namespace adacsh::services
