#pragma once

#include <sys/types.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "adacsh/base/result.hpp"

namespace adacsh {

/// The text of a file under /proc or /sys; empty if it cannot be read. A lack of memory is an
/// exception, and never a shorter text.
std::string read_kernel_file(const std::filesystem::path& path);

/// The names in a directory, sorted. A server must use this function, because the standard
/// library's iterator ends the process when memory is short.
Result<std::vector<std::string>> list_directory(const std::filesystem::path& path);

/// The number that `text` starts with, after any blanks; one followed by "kB" is made bytes.
std::optional<std::uint64_t> kernel_number(std::string_view text);

/// The `kernel_number` on the first line that starts with `name` and then a colon or blank.
std::optional<std::uint64_t> kernel_field(std::string_view text, std::string_view name);

/// A number from the `queue` directory of a disk, or of the disk that has the partition.
std::optional<std::uint64_t> queue_limit(dev_t device, std::string_view name);

}  // namespace adacsh
