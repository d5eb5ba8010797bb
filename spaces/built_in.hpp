#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>

#include "adacsh/cache/gradual_space.hpp"

namespace adacsh::spaces {

using NewArea = Result<std::unique_ptr<Area>>;

// `GradualSpace::allocate_area` for each built-in space. `unit_bytes` is from 1 to
// `max_unit_bytes`. An error's text calls the area "it"; the registry says which is meant.

NewArea allocate_dataspace(std::uint64_t unit_bytes, Backing* rest);
/// Makes the area in the empty file `fd` of /dev/shm, which `reopen_dataspace` maps again.
NewArea allocate_dataspace_in(int fd, std::uint64_t unit_bytes, Backing* rest);
NewArea reopen_dataspace(int fd, std::uint64_t bytes);
NewArea allocate_extended(std::uint64_t unit_bytes, Backing* rest);
NewArea allocate_hiperspace(const std::filesystem::path& directory, std::uint64_t unit_bytes,
                            Backing* rest);
NewArea allocate_virtual64(std::uint64_t unit_bytes, Backing* rest);
NewArea allocate_l64(std::uint64_t unit_bytes, Backing* rest);
NewArea allocate_g64(std::uint64_t unit_bytes, Backing* rest);

}  // namespace adacsh::spaces
