#include "adacsh/base/checksum.hpp"

#include <isa-l/crc.h>

#include <algorithm>

#include "adacsh/base/units.hpp"

namespace adacsh {

std::uint32_t crc32c(std::span<const std::byte> bytes, std::uint32_t before) {
  // ISA-L leaves both inversions to its caller, counts in `int`, and only reads the buffer.
  std::uint32_t state = ~before;
  while (!bytes.empty()) {
    const std::size_t step = std::min<std::size_t>(bytes.size(), gib);
    auto* data = reinterpret_cast<unsigned char*>(const_cast<std::byte*>(bytes.data()));
    state = crc32_iscsi(data, static_cast<int>(step), state);
    bytes = bytes.subspan(step);
  }
  return ~state;
}

}  // namespace adacsh
