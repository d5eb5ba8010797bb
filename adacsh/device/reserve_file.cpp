#include "adacsh/device/reserve_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <utility>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/unique_fd.hpp"

namespace adacsh {

Result<> reserve_file(const std::string& path, std::uint64_t bytes) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode) || bytes == 0) return {};
  const std::string context =
      fmt::format("cannot give {} {}", printable(path), format_bytes(bytes));
  struct statvfs room{};
  if (::statvfs(path.c_str(), &room) == 0 && room.f_blocks > 0 &&
      bytes > room.f_bavail * room.f_frsize + status.st_blocks * std::uint64_t{512}) {
    return fail(
        ENOSPC,
        fmt::format("{}: its file system has only {} free; make room, or use a smaller size",
                    context, format_bytes(room.f_bavail * room.f_frsize)));
  }
  const UniqueFd fd(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
  const auto size = static_cast<off_t>(bytes);
  if (fd && ::fallocate(fd.get(), 0, 0, size) == 0) return {};
  if (fd && errno == EOPNOTSUPP && (size <= status.st_size || ::ftruncate(fd.get(), size) == 0))
    return {};
  return fail_system(errno, context);
}

std::uint64_t find_unwritten(const std::filesystem::path& path, std::uint64_t offset) {
  std::error_code no_file;
  const std::uint64_t size_bytes = std::filesystem::file_size(path, no_file);
  if (no_file) return UINT64_MAX;
  const UniqueFd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  const off_t hole = file ? ::lseek(file.get(), static_cast<off_t>(offset), SEEK_HOLE) : -1;
  return hole < 0 || std::cmp_greater_equal(hole, size_bytes) ? UINT64_MAX : hole;
}

}  // namespace adacsh
