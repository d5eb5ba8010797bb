#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "adacsh/cache/space.hpp"
#include "spaces/mapping.hpp"
#include "spaces/pages.hpp"

namespace adacsh::spaces {

/// Memory of this process alone.
struct PrivateMemory {
  Mapping mapping;  ///< May run past `bytes`.
  std::span<std::byte> bytes;
  std::uint64_t page_bytes = 0;
};

Result<PrivateMemory> map_private_memory(std::uint64_t bytes, Paging paging, Backing* rest);

/// An area of the first `bytes` of `memory`.
std::unique_ptr<Area> private_area(PrivateMemory memory, std::uint64_t bytes,
                                   std::string shortfall = {});

}  // namespace adacsh::spaces
