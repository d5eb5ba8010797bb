#include "operator/console/unix_socket.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <cerrno>
#include <thread>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"

namespace adacsh::opr {
namespace {

/// A new socket, after `bind` or `connect` to `path`.
Result<UniqueFd> socket_at(const std::filesystem::path& path, int flags,
                           int (*attach)(int, const sockaddr*, socklen_t), std::string_view verb) {
  sockaddr_un address{AF_UNIX, {}};
  if (path.empty() || path.native().size() >= sizeof address.sun_path) {
    return fail(ENAMETOOLONG,
                fmt::format("the socket path '{}' has {} bytes; give one of 1 to {}", path.string(),
                            path.native().size(), sizeof address.sun_path - 1));
  }
  path.native().copy(address.sun_path, sizeof address.sun_path);
  UniqueFd fd(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0));
  if (!fd || attach(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    const int code = errno;
    return fail_system(code, fmt::format("cannot {} the socket {}", verb, path.string()));
  }
  return fd;
}

/// Keeps two starts apart, or one could take the other's socket for stale between `bind` and
/// `listen`. Anyone may lock a directory, so the wait is short and a failure is ignored.
UniqueFd lock_directory_of(const std::filesystem::path& path) {
  UniqueFd directory(::open((path.parent_path() / ".").c_str(), O_RDONLY | O_CLOEXEC));
  for (int attempt = 0; directory && attempt < 50; ++attempt) {
    if (::flock(directory.get(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) break;
    std::this_thread::sleep_for(std::chrono::milliseconds{2});
  }
  return directory;
}

Result<> remove_stale_socket(const std::filesystem::path& path) {
  struct stat status{};
  if (::lstat(path.c_str(), &status) != 0) return {};
  if (!S_ISSOCK(status.st_mode)) {
    return fail(EEXIST,
                fmt::format("{} exists and is not a socket; give another path", path.string()));
  }
  const Result<UniqueFd> probe = socket_at(path, SOCK_NONBLOCK, ::connect, "examine");
  if (probe || probe.error().code == EAGAIN) {
    return fail(EADDRINUSE, fmt::format("the socket {} is in use by a running program; end that "
                                        "program or give another path",
                                        path.string()));
  }
  if (probe.error().code != ECONNREFUSED) return std::unexpected(probe.error());
  if (::unlink(path.c_str()) == 0) return {};
  return fail_system(errno, "cannot remove the stale socket " + path.string());
}

ino_t inode_at(const std::filesystem::path& path) {
  struct stat status{};
  return ::lstat(path.c_str(), &status) == 0 ? status.st_ino : 0;
}

}  // namespace

UnixListener::UnixListener(std::filesystem::path path, UniqueFd fd)
    : path_(std::move(path)), fd_(std::move(fd)), inode_(inode_at(path_)) {}

UnixListener::~UnixListener() {
  if (inode_at(path_) == inode_) ::unlink(path_.c_str());
}

Result<std::unique_ptr<UnixListener>> UnixListener::open(const std::filesystem::path& path) {
  const UniqueFd lock = lock_directory_of(path);
  ADACSH_TRY(remove_stale_socket(path));
  UniqueFd fd = ADACSH_TRY(socket_at(path, SOCK_NONBLOCK, ::bind, "create"));
  std::unique_ptr<UnixListener> listener(new UnixListener(path, std::move(fd)));
  // Nobody can connect before `listen`, so the mode is never too wide.
  if (::chmod(path.c_str(), S_IRUSR | S_IWUSR) != 0 || ::listen(listener->fd(), SOMAXCONN) != 0) {
    return fail_system(errno, "cannot listen on the socket " + path.string());
  }
  return listener;
}

Result<UniqueFd> connect_unix(const std::filesystem::path& path) {
  return socket_at(path, 0, ::connect, "connect to");
}

}  // namespace adacsh::opr
