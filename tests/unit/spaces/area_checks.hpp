#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "adacsh/cache/space.hpp"

namespace adacsh::test {

/// From the built-in space.
Result<std::unique_ptr<Area>> new_area(SpaceType type, std::uint64_t unit_bytes,
                                       const std::string& hiperspace_dir = {});

/// The entry of /proc/self/smaps for the mapping that `area` starts.
std::string smaps_entry(const Area& area);
/// A size in that entry.
std::uint64_t smaps_bytes(const Area& area, std::string_view field);

/// Stores blocks of an odd size all over `area`, and reads them back.
void check_holds_blocks(Area& area);

/// The text of `error` must have each of `parts`.
void check_says(const Error& error, std::initializer_list<std::string_view> parts);

}  // namespace adacsh::test
