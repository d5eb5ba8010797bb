#include "adacsh/base/try.hpp"
#include "spaces/built_in.hpp"
#include "spaces/private_area.hpp"

namespace adacsh::spaces {

/// One private mapping, in steps of 4 KiB and under 2 GiB.
NewArea allocate_extended(std::uint64_t unit_bytes, Backing* rest) {
  const std::uint64_t bytes = area_bytes(SpaceType::extended, unit_bytes);
  return private_area(ADACSH_TRY(map_private_memory(bytes, Paging::huge, rest)), bytes);
}

}  // namespace adacsh::spaces
