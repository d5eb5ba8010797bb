#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <vector>

#include "adacsh/base/units.hpp"
#include "adacsh/cache/gradual_space.hpp"
#include "spaces/registry.hpp"
#include "tests/support/check.hpp"

namespace adacsh::test {
namespace {

std::uint64_t bytes_in_memory(std::span<std::byte> range) {
  const auto page = static_cast<std::size_t>(::getpagesize());
  std::vector<unsigned char> pages(range.size() / page);
  REQUIRE(::mincore(range.data(), range.size(), pages.data()) == 0);
  return page * std::ranges::count_if(pages, [](unsigned char bits) { return (bits & 1) != 0; });
}

}  // namespace

TEST_CASE("a large area is backed piece by piece when that is asked for") {
  for (const SpaceType type : {SpaceType::dataspace, SpaceType::extended, SpaceType::virtual64,
                               SpaceType::l64, SpaceType::hiperspace}) {
    INFO(name_of(type));
    const std::shared_ptr<Space> space = SpaceRegistry("/dev/shm").provider()(type);
    Backing rest;
    const auto area = must(dynamic_cast<GradualSpace&>(*space).allocate_area(16 * mib, &rest));
    REQUIRE(rest.back_more);
    CHECK(rest.bytes <= 4 * mib);
    CHECK(bytes_in_memory(area->bytes()) == rest.bytes);
    for (std::uint64_t backed = rest.bytes; backed < 16 * mib;) {
      backed = must(rest.back_more()).bytes;
      CHECK(bytes_in_memory(area->bytes()) == backed);
    }
  }
}

}  // namespace adacsh::test
