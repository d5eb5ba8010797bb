#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "adacsh/base/result.hpp"

namespace adacsh {

inline constexpr std::uint32_t max_io_class_id = 32;
inline constexpr std::size_t max_io_class_file_bytes = std::size_t{1} << 20;

/// One row of an Open CAS IO class file. The defaults are those of class 0.
struct IoClass {
  std::uint8_t id = 0;
  std::string rule = "unclassified";  ///< Also the class's name.
  /// Lines with a higher number are evicted first. None: pinned.
  std::optional<std::uint8_t> priority = 255;
  std::uint32_t max_percent = 100;  ///< Of the cache's lines. 0: not cached.
  friend bool operator==(const IoClass&, const IoClass&) = default;
};

/// Reads an IO class file, given as UTF-8. The classes come by id, and class 0 is always among
/// them. An error starts with "line N: ".
Result<std::vector<IoClass>> parse_io_classes(std::string_view text);

/// The conditions in `rule` that need the kernel's view of a request, and so never match.
std::vector<std::string> unmatchable_conditions(std::string_view rule);

}  // namespace adacsh
