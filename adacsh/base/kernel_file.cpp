#include "adacsh/base/kernel_file.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <memory>

#include "adacsh/base/text.hpp"
#include "adacsh/base/unique_fd.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh {

std::string read_kernel_file(const std::filesystem::path& path) {
  const UniqueFd fd(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::string text;
  std::array<char, 4 * kib> chunk{};
  ssize_t count = -1;
  while (fd) {
    count = TEMP_FAILURE_RETRY(::read(fd.get(), chunk.data(), chunk.size()));
    if (count <= 0) break;
    text.append(chunk.data(), count);
  }
  if (count < 0 && errno == ENOMEM) throw std::bad_alloc();
  return text;
}

Result<std::vector<std::string>> list_directory(const std::filesystem::path& path) {
  const auto close = [](DIR* open) { ::closedir(open); };
  const std::unique_ptr<DIR, decltype(close)> directory(::opendir(path.c_str()), close);
  std::vector<std::string> names;
  while (directory) {
    errno = 0;
    // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has this stream.
    const dirent* const entry = ::readdir(directory.get());
    if (entry == nullptr) break;
    const std::string_view name = entry->d_name;
    if (name != "." && name != "..") names.emplace_back(name);
  }
  if (const int code = errno; code != 0) {
    return fail_system(code, "cannot list " + printable(path.native()));
  }
  std::ranges::sort(names);
  return names;
}

std::optional<std::uint64_t> kernel_number(std::string_view text) {
  text = trim(text);
  std::uint64_t value = 0;
  const auto [rest, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc{}) return std::nullopt;
  return std::string_view(rest, text.end()).starts_with(" kB") ? value * kib : value;
}

std::optional<std::uint64_t> kernel_field(std::string_view text, std::string_view name) {
  for (auto at = text.find(name); at != std::string_view::npos; at = text.find(name, at + 1)) {
    const std::string_view rest = text.substr(at + name.size());
    const bool starts_line = at == 0 || text[at - 1] == '\n';
    if (starts_line && (rest.starts_with(':') || rest.starts_with(' '))) {
      return kernel_number(rest.substr(1));
    }
  }
  return std::nullopt;
}

std::optional<std::uint64_t> queue_limit(dev_t device, std::string_view name) {
  const std::filesystem::path node =
      "/sys/dev/block/" + std::to_string(major(device)) + ':' + std::to_string(minor(device));
  // Only one of the two files exists.
  return kernel_number(read_kernel_file(node / "queue" / name) +
                       read_kernel_file(node / "../queue" / name));
}

}  // namespace adacsh
