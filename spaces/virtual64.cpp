#include "adacsh/base/try.hpp"
#include "spaces/built_in.hpp"
#include "spaces/private_area.hpp"

namespace adacsh::spaces {

/// A memory object: a private mapping in steps of 1 MiB, of any size.
NewArea allocate_virtual64(std::uint64_t unit_bytes, Backing* rest) {
  const std::uint64_t bytes = area_bytes(SpaceType::virtual64, unit_bytes);
  return private_area(ADACSH_TRY(map_private_memory(bytes, Paging::huge, rest)), bytes);
}

}  // namespace adacsh::spaces
