#include "adacsh/base/available_memory.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <sstream>
#include <vector>

#include <fmt/core.h>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh {
namespace {

constinit std::atomic<std::uint64_t> bytes_set_aside = 0;

constexpr std::uint64_t minus_or_zero(std::uint64_t a, std::uint64_t b) {
  return a - std::min(a, b);
}

void apply_memory_limit(AvailableMemory& tightest, std::uint64_t limit_bytes,
                        std::uint64_t used_bytes, std::string where, std::string remedy) {
  const std::uint64_t margin = std::clamp(limit_bytes / 16, 4 * mib, 256 * mib);
  std::uint64_t bytes =
      minus_or_zero(minus_or_zero(limit_bytes, used_bytes), margin + bytes_set_aside);
  bytes -= bytes / 64;  // Page tables, and the index of whatever the memory will hold.
  if (bytes < tightest.bytes) tightest = {bytes, std::move(where), std::move(remedy)};
}

/// The names that one version of cgroups uses.
struct CgroupVersion {
  struct Limit {
    std::string_view limit_file, usage_file;
  };
  std::string_view file_system;
  std::string_view controller;  ///< As /proc/self/cgroup lists it.
  std::array<Limit, 2> limits;
  std::array<std::string_view, 2> page_cache_fields, unwritten_fields;
};

constexpr std::array cgroup_versions{
    CgroupVersion{"cgroup",
                  "memory",
                  {{{"memory.limit_in_bytes", "memory.usage_in_bytes"},
                    {"memory.memsw.limit_in_bytes", "memory.memsw.usage_in_bytes"}}},
                  {"total_inactive_file", "total_active_file"},
                  {"total_dirty", "total_writeback"}},
    CgroupVersion{"cgroup2",
                  "",
                  {{{"memory.max", "memory.current"}, {"memory.high", "memory.current"}}},
                  {"inactive_file", "active_file"},
                  {"file_dirty", "file_writeback"}},
};

bool comma_list_has(std::string_view list, std::string_view item) {
  return fmt::format(",{},", list).contains(fmt::format(",{},", item));
}

/// From the lines "id:controllers:path" of /proc/self/cgroup.
std::filesystem::path own_cgroup(const std::filesystem::path& root, const CgroupVersion& version) {
  std::istringstream lines(read_kernel_file(root / "proc/self/cgroup"));
  std::string id, controllers, path;
  while (std::getline(lines, id, ':') && std::getline(lines, controllers, ':') &&
         std::getline(lines, path)) {
    if (comma_list_has(controllers, version.controller)) return path;
  }
  return {};
}

/// /proc/self/mountinfo writes blanks and backslashes as a backslash and three octal digits.
std::string unescape_mount_path(std::string path) {
  for (auto at = path.find('\\'); at != std::string::npos && at + 3 < path.size();
       at = path.find('\\', at + 1)) {
    const int code = (path[at + 1] - '0') * 64 + (path[at + 2] - '0') * 8 + (path[at + 3] - '0');
    path.replace(at, 4, 1, static_cast<char>(code));
  }
  return path;
}

/// The directories of this process's cgroup and of those above it, as far as they are mounted.
std::vector<std::filesystem::path> cgroup_directories(const std::filesystem::path& root,
                                                      const CgroupVersion& version) {
  const std::filesystem::path own = own_cgroup(root, version);
  std::vector<std::filesystem::path> directories;
  std::istringstream lines(read_kernel_file(root / "proc/self/mountinfo"));
  for (std::string line; std::getline(lines, line);) {
    std::istringstream fields(line);
    std::string other, mounted_group, mount_point, file_system, options;
    fields >> other >> other >> other >> mounted_group >> mount_point;
    while (fields && other != "-") fields >> other;
    fields >> file_system >> other >> options;
    if (file_system != version.file_system) continue;
    if (!version.controller.empty() && !comma_list_has(options, version.controller)) continue;

    const auto below = own.lexically_relative(unescape_mount_path(mounted_group));
    if (below.empty() || *below.begin() == "..") continue;
    directories.push_back(root / unescape_mount_path(mount_point).substr(1));
    if (below == ".") continue;
    for (const auto& name : below) directories.push_back(directories.back() / name);
  }
  return directories;
}

/// The page cache that the kernel can drop at once, which a cgroup's usage includes.
std::uint64_t droppable_bytes(const std::filesystem::path& group, const CgroupVersion& version) {
  const std::string stat = read_kernel_file(group / "memory.stat");
  const auto sum = [&](const std::array<std::string_view, 2>& names) {
    return kernel_field(stat, names[0]).value_or(0) + kernel_field(stat, names[1]).value_or(0);
  };
  return minus_or_zero(sum(version.page_cache_fields), sum(version.unwritten_fields));
}

void apply_cgroup_limits(AvailableMemory& tightest, const std::filesystem::path& group,
                         const CgroupVersion& version) {
  constexpr std::uint64_t unlimited = std::uint64_t{1} << 62;  // v2 writes "max", v1 nearly 2^63.
  for (const auto& [limit_file, usage_file] : version.limits) {
    const auto limit = kernel_number(read_kernel_file(group / limit_file)).value_or(unlimited);
    if (limit >= unlimited) continue;
    const auto usage = kernel_number(read_kernel_file(group / usage_file)).value_or(0);
    apply_memory_limit(tightest, limit, minus_or_zero(usage, droppable_bytes(group, version)),
                       fmt::format("under the cgroup limit of {}", format_bytes(limit)),
                       fmt::format("raise the memory limit of the container or service ({})",
                                   printable((group / limit_file).native())));
  }
}

}  // namespace

Result<> AvailableMemory::require(std::uint64_t need_bytes, std::string_view subject) const {
  if (need_bytes <= bytes) return {};
  return fail(ENOMEM, fmt::format("{} needs {} of memory, but only {} is available {}; {}", subject,
                                  format_bytes(need_bytes), format_bytes(bytes), where, remedy));
}

AvailableMemory available_memory(const std::filesystem::path& root) {
  AvailableMemory tightest;
  const std::string meminfo = read_kernel_file(root / "proc/meminfo");
  const auto total = kernel_field(meminfo, "MemTotal");
  const auto available = kernel_field(meminfo, "MemAvailable");
  if (total && available) {
    apply_memory_limit(tightest, *total, minus_or_zero(*total, *available), "on this machine",
                       "free or add memory");
  }
  for (const CgroupVersion& version : cgroup_versions) {
    for (const auto& group : cgroup_directories(root, version)) {
      apply_cgroup_limits(tightest, group, version);
    }
  }
  return tightest;
}

AvailableMemory available_address_space(MappingKind kind, const std::filesystem::path& root) {
  AvailableMemory tightest;
  const auto apply_rlimit = [&](auto resource, std::string_view usage_field,
                                std::string_view flag) {
    rlimit limit{};
    if (::getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return;
    const auto used = kernel_field(read_kernel_file(root / "proc/self/status"), usage_field);
    apply_memory_limit(tightest, limit.rlim_cur, used.value_or(0),
                       fmt::format("under the process limit of {}", format_bytes(limit.rlim_cur)),
                       fmt::format("raise the limit (ulimit {})", flag));
  };
  apply_rlimit(RLIMIT_AS, "VmSize", "-v");
  if (kind == MappingKind::shared) return tightest;

  apply_rlimit(RLIMIT_DATA, "VmData", "-d");
  if (kernel_number(read_kernel_file(root / "proc/sys/vm/overcommit_memory")) == 2) {
    const std::string meminfo = read_kernel_file(root / "proc/meminfo");
    if (const auto limit = kernel_field(meminfo, "CommitLimit")) {
      apply_memory_limit(tightest, *limit, kernel_field(meminfo, "Committed_AS").value_or(0),
                         "under strict overcommit", "raise vm.overcommit_ratio or add swap");
    }
  }
  return tightest;
}

void set_memory_aside(std::uint64_t bytes) { bytes_set_aside = bytes; }

Result<> require_memory(std::uint64_t need_bytes, std::string_view subject) {
  ADACSH_TRY(available_memory().require(need_bytes, subject));
  return available_address_space(MappingKind::private_memory).require(need_bytes, subject);
}

std::uint64_t thread_limit(const std::filesystem::path& root) {
  rlimit processes{};
  std::uint64_t lowest =
      ::getrlimit(RLIMIT_NPROC, &processes) == 0 ? processes.rlim_cur : UINT64_MAX;
  for (const CgroupVersion& version : {CgroupVersion{"cgroup", "pids"}, CgroupVersion{"cgroup2"}}) {
    for (const std::filesystem::path& group : cgroup_directories(root, version)) {
      lowest =
          std::min(lowest, kernel_number(read_kernel_file(group / "pids.max")).value_or(lowest));
    }
  }
  return lowest;
}

}  // namespace adacsh
