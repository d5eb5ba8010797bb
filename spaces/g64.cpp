#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"
#include "spaces/built_in.hpp"
#include "spaces/huge_page_pool.hpp"

namespace adacsh::spaces {

/// A memory object in steps of 2 GiB on 1 GiB pages. Without them it is, as the manual has it, in
/// steps of 1 MiB and not on large pages.
NewArea allocate_g64(std::uint64_t unit_bytes, Backing* rest) {
  const std::uint64_t pooled_bytes = area_bytes(SpaceType::g64, unit_bytes);
  Result<PrivateMemory> pooled = map_pool_pages(pooled_bytes, gib, rest);
  if (pooled) return private_area(std::move(*pooled), pooled_bytes);

  const std::uint64_t bytes = area_bytes(SpaceType::virtual64, unit_bytes);
  PrivateMemory memory = ADACSH_TRY(map_private_memory(bytes, Paging::base, rest));
  std::string shortfall =
      fmt::format("the G64 area has {} on ordinary pages of {}: {}, or use L64",
                  format_bytes(bytes), format_bytes(memory.page_bytes), pooled.error().text);
  return private_area(std::move(memory), bytes, std::move(shortfall));
}

}  // namespace adacsh::spaces
