#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "adacsh/base/address.hpp"
#include "adacsh/cache/space.hpp"

namespace adacsh {

/// The DATASPACE areas of Data Storage and their blocks, on the way from one session to the next.
struct Handover {
  struct Block {
    std::uint64_t position = 0;  ///< In its data set or volume, from 0.
    std::uint32_t slot = 0;      ///< Counts the room for blocks through all areas, from 0.
    FileNumber volume{};         ///< Of the data set, as `Volume::file` gives it.
  };

  std::vector<std::unique_ptr<Area>> areas;
  std::vector<Block> blocks;  ///< The next to be evicted comes first.
};

}  // namespace adacsh
