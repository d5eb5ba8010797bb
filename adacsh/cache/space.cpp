#include "adacsh/cache/space.hpp"

#include <algorithm>

#include "adacsh/base/units.hpp"

namespace adacsh {

std::uint64_t area_bytes(SpaceType type, std::uint64_t unit_bytes) {
  switch (type) {
    case SpaceType::dataspace:
    case SpaceType::extended:
    case SpaceType::hiperspace:
      return round_up(std::min(unit_bytes, max_31_bit_area_bytes), 4 * kib);
    case SpaceType::virtual64:
    case SpaceType::l64:
      return round_up(unit_bytes, mib);
    case SpaceType::g64:
      return round_up(unit_bytes, 2 * gib);
  }
  std::unreachable();
}

}  // namespace adacsh
