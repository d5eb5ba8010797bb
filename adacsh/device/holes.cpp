#include "adacsh/device/holes.hpp"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <algorithm>
#include <array>

#include "adacsh/base/kernel_file.hpp"

namespace adacsh {
namespace {

/// On others, such as NFS and FUSE, it depends on the server.
constexpr auto file_systems_with_holes = std::to_array<std::uint32_t>(
    {EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC, BTRFS_SUPER_MAGIC, TMPFS_MAGIC, F2FS_SUPER_MAGIC,
     OVERLAYFS_SUPER_MAGIC, OCFS2_SUPER_MAGIC, CEPH_SUPER_MAGIC, /*GFS2*/ 0x01161970,
     /*ZFS*/ 0x2fc12fc1, /*bcachefs*/ 0xca451a4e});

}  // namespace

bool can_punch_holes(const OpenFile& file) {
  if (file.block_device) {
    struct stat status{};
    const auto has = [&](std::string_view limit) {
      return queue_limit(status.st_rdev, limit).value_or(0) > 0;
    };
    return ::fstat(file.fd.get(), &status) == 0 && has("write_zeroes_max_bytes") &&
           has("discard_max_bytes");
  }
  struct statfs system{};
  return ::fstatfs(file.fd.get(), &system) == 0 &&
         std::ranges::count(file_systems_with_holes, static_cast<std::uint32_t>(system.f_type)) > 0;
}

}  // namespace adacsh
