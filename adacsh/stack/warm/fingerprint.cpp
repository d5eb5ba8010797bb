#include "adacsh/stack/warm/fingerprint.hpp"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <sstream>
#include <thread>

#include <fmt/core.h>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/device/remote_address.hpp"
#include "adacsh/origins/local/local_origin.hpp"

namespace adacsh::warm {
namespace {

/// False for tmpfs, which misses stores through a mapping, and for FUSE and network file systems.
bool times_show_every_change(const std::string& path) {
  constexpr std::uint32_t zfs_magic = 0x2fc12fc1;
  constexpr auto trusted =
      std::to_array<std::uint32_t>({EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC, BTRFS_SUPER_MAGIC,
                                    F2FS_SUPER_MAGIC, zfs_magic, OVERLAYFS_SUPER_MAGIC});
  struct statfs file_system{};
  return ::statfs(path.c_str(), &file_system) == 0 &&
         std::ranges::count(trusted, static_cast<std::uint32_t>(file_system.f_type)) > 0;
}

Fingerprint file_fingerprint(const struct stat& status) {
  using namespace std::chrono;
  const nanoseconds changed = seconds(status.st_ctim.tv_sec) + nanoseconds(status.st_ctim.tv_nsec);
  // Times advance by a timer tick, or on some file systems by two seconds.
  const nanoseconds step = status.st_ctim.tv_nsec == 0 ? seconds(2) : milliseconds(20);
  const nanoseconds age = system_clock::now().time_since_epoch() - changed;
  std::this_thread::sleep_for(step - std::max(age, nanoseconds(0)));
  return {fmt::format("file {} {}", status.st_dev, status.st_ino),
          fmt::format("{} {} {}.{}", status.st_size, changed.count(), status.st_mtim.tv_sec,
                      status.st_mtim.tv_nsec)};
}

Result<Fingerprint> path_fingerprint(const std::string& path);

Result<Fingerprint> block_device_fingerprint(dev_t device) {
  const std::filesystem::path own =
      fmt::format("/sys/dev/block/{}:{}", major(device), minor(device));
  const std::string start = read_kernel_file(own / "start");
  const std::filesystem::path disk = start.empty() ? own : own / "..";
  const std::string sequence = read_kernel_file(disk / "diskseq");

  constexpr std::size_t sectors_written = 6, sectors_discarded = 13;
  std::array<std::uint64_t, sectors_discarded + 1> counts{};
  std::istringstream fields(read_kernel_file(own / "stat"));
  fields.exceptions(std::ios::badbit);  // A lack of memory must not pass for the end of the text.
  for (std::uint64_t& count : counts) fields >> count;
  if (!fields || sequence.empty() || kernel_number(read_kernel_file(disk / "queue/iostats")) != 1) {
    return fail(ENOTSUP, "the kernel does not count its writes (queue/iostats, from Linux 5.15)");
  }
  // A partition that is made again counts from 0, in a new directory.
  struct stat directory{};
  if (::stat(own.c_str(), &directory) != 0) return fail_system(errno, own.native());
  Fingerprint print{fmt::format("disk {} {} {}", sequence, start, directory.st_ino),
                    fmt::format("{} {} {}", read_kernel_file(own / "size"), counts[sectors_written],
                                counts[sectors_discarded])};
  if (std::string image = read_kernel_file(disk / "loop/backing_file"); !image.empty()) {
    image.pop_back();
    print.state += ' ' + ADACSH_TRY(path_fingerprint(image)).state;
  }
  return print;
}

Result<Fingerprint> path_fingerprint(const std::string& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0) return fail(ENOTSUP, "it is no local file or device");
  if (S_ISBLK(status.st_mode)) return block_device_fingerprint(status.st_rdev);
  if (!times_show_every_change(path)) return fail(ENOTSUP, "its file system's times may miss them");
  return file_fingerprint(status);
}

}  // namespace

// The mark counts too, because a write-back cache changes a volume without writing its origin.
Result<Fingerprint> fingerprint_of(Origin& origin) {
  const bool remote = is_remote_address(origin.location());
  Fingerprint print = ADACSH_TRY(remote ? Fingerprint{} : path_fingerprint(origin.location()));
  const OriginState state = ADACSH_TRY(origin.inspect());
  const Mark& mark = state.mark;
  if (remote) print = {"remote " + state.identity, std::to_string(ADACSH_TRY(hash_ends(origin)))};
  // Such a mark stays the same whether the volume is read with its dirty data or without.
  if (origin.read_only() && may_be_dirty(mark.holding)) {
    return fail(ENOTSUP, "it is read-only, and a cache device may hold dirty data for it");
  }
  print.state += ' ' + encode_mark(mark);
  return print;
}

}  // namespace adacsh::warm
