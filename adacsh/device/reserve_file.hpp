#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include "adacsh/base/result.hpp"

namespace adacsh {

/// Sets room aside for the first `bytes` of a regular file, so that a full file system cannot fail
/// a write later. A shorter file grows. Anything but a regular file is left alone.
Result<> reserve_file(const std::string& path, std::uint64_t bytes);

/// The first byte from `offset` on that is in a hole, or reserved and never written. The largest
/// number if there is none, or if `path` is no regular file.
std::uint64_t find_unwritten(const std::filesystem::path& path, std::uint64_t offset);

}  // namespace adacsh
