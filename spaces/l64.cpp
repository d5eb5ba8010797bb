#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"
#include "spaces/built_in.hpp"
#include "spaces/huge_page_pool.hpp"

namespace adacsh::spaces {
namespace {

constexpr std::uint64_t l64_page_bytes = 2 * mib;

std::string describe_pages(std::span<const std::byte> memory) {
  const auto [resident, huge] = backed_bytes(memory);
  std::string ordinary = fmt::format("ordinary pages of {}", format_bytes(base_page_bytes()));
  if (huge == 0) return ordinary;
  std::string transparent =
      fmt::format("transparent huge pages of {}", format_bytes(transparent_page_bytes()));
  if (huge >= resident) return transparent;
  return fmt::format("{} for {} and {} for the rest", transparent, format_bytes(huge), ordinary);
}

}  // namespace

/// A memory object on 2 MiB pages from the kernel's pool, or else on transparent ones. Either way
/// an odd number of megabytes takes up a whole last page.
NewArea allocate_l64(std::uint64_t unit_bytes, Backing* rest) {
  const std::uint64_t bytes = area_bytes(SpaceType::l64, unit_bytes);
  Result<PrivateMemory> pooled = map_pool_pages(bytes, l64_page_bytes, rest);
  if (pooled) return private_area(std::move(*pooled), bytes);

  PrivateMemory memory =
      ADACSH_TRY(map_private_memory(round_up(bytes, l64_page_bytes), Paging::huge, rest));
  std::string shortfall =
      fmt::format("the L64 area is on {}: {}", describe_pages(memory.bytes), pooled.error().text);
  return private_area(std::move(memory), bytes, std::move(shortfall));
}

}  // namespace adacsh::spaces
