#pragma once

#include <cstdint>
#include <filesystem>
#include <limits>
#include <string>
#include <string_view>

#include "adacsh/base/result.hpp"

namespace adacsh {

/// What the tightest of several limits leaves, less a margin for the rest of the program: 1/16 of
/// the limit, from 4 to 256 MiB, and then 1/64 of what remains. A limit that cannot be read is
/// ignored.
struct AvailableMemory {
  std::uint64_t bytes = std::numeric_limits<std::uint64_t>::max();
  std::string where;   ///< "on this machine", "under ..."
  std::string remedy;  ///< How to get more.

  /// ENOMEM if `need_bytes` do not fit: "`subject` needs ..., but only ... is available ...;
  /// remedy".
  Result<> require(std::uint64_t need_bytes, std::string_view subject) const;
};

/// What can be touched without swapping or the OOM killer: MemAvailable, and the limits of this
/// process's cgroup (v1 or v2) and those above it. /proc and /sys are sought under `root`.
AvailableMemory available_memory(const std::filesystem::path& root = "/");

enum class MappingKind : std::uint8_t { private_memory, shared };

/// What can still be mapped: `ulimit -v`, and for private memory `ulimit -d` and strict overcommit.
AvailableMemory available_address_space(MappingKind kind, const std::filesystem::path& root = "/");

/// From now on, `available_memory` and `available_address_space` count `bytes` as taken, so that
/// caches leave them free.
void set_memory_aside(std::uint64_t bytes);

/// Checks both kinds of limit before `need_bytes` of private memory are allocated.
Result<> require_memory(std::uint64_t need_bytes, std::string_view subject);

/// The lowest limit on this process's threads, of `ulimit -u` and its cgroups. Others may share it.
std::uint64_t thread_limit(const std::filesystem::path& root = "/");

}  // namespace adacsh
