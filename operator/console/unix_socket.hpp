#pragma once

#include <sys/types.h>

#include <filesystem>
#include <memory>

#include "adacsh/base/result.hpp"
#include "adacsh/base/unique_fd.hpp"

namespace adacsh::opr {

/// A listening stream socket at a path that only its owner can connect to. Destroying it removes
/// the path, unless something else has taken its place.
class UnixListener {
 public:
  /// Replaces a socket that nobody listens on. Refuses a live one, and any other kind of file.
  static Result<std::unique_ptr<UnixListener>> open(const std::filesystem::path& path);
  ~UnixListener();

  /// Non-blocking: poll it, then accept.
  int fd() const { return fd_.get(); }

 private:
  UnixListener(std::filesystem::path path, UniqueFd fd);

  std::filesystem::path path_;
  UniqueFd fd_;
  ino_t inode_;
};

/// A blocking connection to the socket at `path`.
Result<UniqueFd> connect_unix(const std::filesystem::path& path);

}  // namespace adacsh::opr
