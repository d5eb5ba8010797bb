#include "frontends/exports/block/users.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <cerrno>
#include <ranges>
#include <vector>

#include <fmt/core.h>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/unique_fd.hpp"

namespace adacsh::block {
namespace {

std::vector<std::string> names_in(const std::string& directory) {
  return list_directory(directory).value_or(std::vector<std::string>{});
}

std::string first_line_of(const std::string& file) {
  const std::string text = read_kernel_file(file);
  return text.substr(0, text.find('\n'));
}

/// Whether `path` is the node of the disk or of a partition of it.
bool is_on_disk(std::string_view path, const std::string& node) {
  const std::string disk = "/dev/" + node;
  return path == disk || path.starts_with(disk + 'p');
}

std::string_view word_at(std::string_view line, std::size_t index) {
  for (; index > 0; --index) line.remove_prefix(std::min(line.find(' '), line.size() - 1) + 1);
  return line.substr(0, line.find(' '));
}

/// Links are compared, because looking at the files themselves could hang on a dead server.
std::optional<std::string> process_with_open(const std::string& node) {
  for (const std::string& process : names_in("/proc")) {
    if (!kernel_number(process)) continue;
    const std::string files = fmt::format("/proc/{}/fd/", process);
    const auto is_disk = [&](const std::string& fd) {
      std::error_code closed;
      return is_on_disk(std::filesystem::read_symlink(files + fd, closed).native(), node);
    };
    if (std::ranges::none_of(names_in(files), is_disk)) continue;
    const std::string command = first_line_of(fmt::format("/proc/{}/comm", process));
    if (command == "systemd-udevd" || command == "(udev-worker)") continue;
    return fmt::format("open in process {} ({})", process, printable(command));
  }
  return std::nullopt;
}

/// Of the disk and its partitions, as "259:0".
std::vector<std::string> device_numbers(const std::string& node) {
  const std::string disk = "/sys/block/" + node;
  std::vector<std::string> numbers{first_line_of(disk + "/dev")};
  for (const std::string& entry : names_in(disk)) {
    if (entry.starts_with(node))
      numbers.push_back(first_line_of(fmt::format("{}/{}/dev", disk, entry)));
  }
  return numbers;
}

}  // namespace

std::optional<std::string> mount_point_of(const std::string& node) {
  const std::vector<std::string> numbers = device_numbers(node);
  const std::string mounts = read_kernel_file("/proc/self/mountinfo");
  for (const auto part : std::views::split(mounts, '\n')) {
    const std::string_view line(part.begin(), part.end());
    if (!line.empty() && std::ranges::count(numbers, word_at(line, 2)) > 0) {
      return printable(word_at(line, 4));
    }
  }
  return std::nullopt;
}

bool holds(const std::string& node, const std::string& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0) return false;
  const dev_t device = S_ISBLK(status.st_mode) ? status.st_rdev : status.st_dev;
  return std::ranges::count(device_numbers(node),
                            fmt::format("{}:{}", major(device), minor(device))) > 0;
}

std::optional<std::string> use_of(const std::string& node) {
  if (const auto place = mount_point_of(node)) return "mounted on " + *place;
  if (auto process = process_with_open(node)) return process;
  const std::string path = "/dev/" + node;
  const UniqueFd claim(::open(path.c_str(), O_RDONLY | O_EXCL | O_NONBLOCK | O_CLOEXEC));
  if (!claim && errno == EBUSY) return "mounted elsewhere, or held by swap or another device";
  return std::nullopt;
}

}  // namespace adacsh::block
