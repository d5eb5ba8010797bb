#include "spaces/area_file.hpp"

#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <optional>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/device/whole_transfer.hpp"
#include "spaces/pages.hpp"

namespace adacsh::spaces {
namespace {

/// What the file holds or can still get. None if its file system states no size.
std::optional<std::uint64_t> room_for_file(int fd) {
  struct statvfs file_system{};
  struct stat file{};
  if (::fstatvfs(fd, &file_system) != 0 || file_system.f_blocks == 0 || ::fstat(fd, &file) != 0) {
    return std::nullopt;
  }
  return file_system.f_bavail * file_system.f_frsize + file.st_blocks * S_BLKSIZE;
}

}  // namespace

Result<> AreaFile::set_size() const {
  // Growing past this limit would end the process with SIGXFSZ.
  if (rlimit limit{}; ::getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < bytes) {
    return fail(EFBIG,
                fmt::format("it needs a file of {}, but this process may make only {}; raise "
                            "the limit (ulimit -f)",
                            format_bytes(bytes), format_bytes(limit.rlim_cur)));
  }
  if (room_for_file(fd).value_or(bytes) < bytes) return full();
  if (uninterrupted([&] { return ::ftruncate(fd, static_cast<off_t>(bytes)); }) == 0) return {};
  const int code = errno;
  return fail(code, fmt::format("cannot make a file of {} in {}: {}; {}", format_bytes(bytes),
                                place, std::generic_category().message(code), remedy));
}

Result<> AreaFile::back_in_memory(std::span<std::byte> mapping, Backing* rest) const {
  // Later pieces are backed when the descriptor is closed.
  const auto back = [file = AreaFile{-1, bytes, place, remedy},
                     piece = from_ordinary_memory(mapping, Paging::huge, Touch::write)](
                        std::uint64_t offset, std::uint64_t count) -> Result<> {
    Result<> backed = piece(offset, count);
    if (!backed && backed.error().code == EFAULT) return file.full();
    return backed;
  };
  Result<> backed = back_in_pieces(mapping, 0, back, rest);
  if (!backed && backed.error().code == ENOSPC) return full();
  return backed;
}

std::unexpected<Error> AreaFile::full() const {
  const std::uint64_t room = room_for_file(fd).value_or(bytes);
  const std::string have = room < bytes ? fmt::format("only {} is free", format_bytes(room))
                                        : "the file system or a quota there gives less";
  return fail(ENOSPC, fmt::format("it needs {} in {}, but {}; {}", format_bytes(bytes), place, have,
                                  remedy));
}

}  // namespace adacsh::spaces
