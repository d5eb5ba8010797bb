#include "frontends/exports/block/loop/connection.hpp"

#include <fcntl.h>
#include <linux/fuse.h>
#include <sys/mount.h>
#include <sys/uio.h>

#include <array>
#include <cerrno>
#include <string>

#include "frontends/exports/block/loop/request_table.hpp"

namespace adacsh::block::loop {

Result<LoneFile> make_lone_file() {
  LoneFile file{UniqueFd(::open("/dev/fuse", O_RDWR | O_CLOEXEC))};
  if (!file.connection) return fail_system(errno, "cannot open /dev/fuse");
  const UniqueFd context(::fsopen("fuse", FSOPEN_CLOEXEC));
  const auto set = [&](const char* key, const std::string& value) {
    return ::fsconfig(context.get(), FSCONFIG_SET_STRING, key, value.c_str(), 0) == 0;
  };
  if (context && set("source", "adacsh") && set("fd", std::to_string(file.connection.get())) &&
      set("rootmode", "100000") && set("user_id", std::to_string(::geteuid())) &&
      set("group_id", std::to_string(::getegid())) &&
      set("max_read", std::to_string(RequestTable::max_data_bytes)) &&
      ::fsconfig(context.get(), FSCONFIG_SET_FLAG, "allow_other", nullptr, 0) == 0 &&
      ::fsconfig(context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0) == 0) {
    file.path = UniqueFd(::fsmount(context.get(), FSMOUNT_CLOEXEC, MOUNT_ATTR_NOATIME));
  }
  if (!file.path) return fail_system(errno, "cannot mount a FUSE file");
  return file;
}

void answer(int connection, std::uint64_t unique, int error, std::span<const std::byte> data) {
  fuse_out_header header{static_cast<std::uint32_t>(sizeof header + data.size()), -error, unique};
  const std::array<iovec, 2> parts{
      {{&header, sizeof header}, {const_cast<std::byte*>(data.data()), data.size()}}};
  std::ignore = ::writev(connection, parts.data(), data.empty() ? 1 : 2);
}

/// An odd number stands for the interruption of the request before it. The kernel refuses an answer
/// to that with ENOENT unless it is waiting for the request, and otherwise ignores a plain "done".
bool is_unanswered(int connection, std::uint64_t unique) {
  const fuse_out_header header{sizeof header, 0, unique | 1};
  return ::write(connection, &header, sizeof header) == sizeof header;
}

}  // namespace adacsh::block::loop
