#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace adacsh {

/// The text of a file under /proc or /sys; empty if it cannot be read.
std::string read_kernel_file(const std::filesystem::path& path);

/// The number that `text` starts with, after any blanks; one followed by "kB" is made bytes.
std::optional<std::uint64_t> kernel_number(std::string_view text);

/// The `kernel_number` on the first line that starts with `name` and then a colon or blank.
std::optional<std::uint64_t> kernel_field(std::string_view text, std::string_view name);

}  // namespace adacsh
