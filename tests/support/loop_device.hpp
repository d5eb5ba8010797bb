#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "adacsh/base/unique_fd.hpp"

namespace adacsh::test {

/// A real block device over a file. The kernel detaches it when its last user has gone, even if the
/// test crashes.
class LoopDevice {
 public:
  struct Options {
    std::uint32_t sector_bytes = 512;
    bool read_only = false;
  };

  /// None where this machine or user cannot have one: a skip has been reported, so return.
  static std::optional<LoopDevice> attach(const std::filesystem::path& file, Options options);

  const std::string& path() const { return path_; }

  /// Formats the device as ext4 and mounts it, after `enter_private_mounts`. False where this
  /// machine cannot: a skip has been reported, so return.
  bool mount_new_file_system(const std::filesystem::path& at) const;

 private:
  LoopDevice(std::string path, UniqueFd fd) : path_(std::move(path)), fd_(std::move(fd)) {}

  std::string path_;
  UniqueFd fd_;
};

}  // namespace adacsh::test
