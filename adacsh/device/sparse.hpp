#pragma once

#include "adacsh/device/device.hpp"

namespace adacsh {

/// Adjacent bytes that are all data, or all a hole: they take no room, and read as zeroes.
struct ByteExtent {
  std::uint64_t bytes = 0;
  bool hole = false;
};

/// A `Device` that knows its holes. Whatever is in doubt is data.
class Sparse {
 public:
  virtual ~Sparse() = default;

  /// From 1 to `max_bytes` bytes at `offset`, all within the device. The next extent may be of the
  /// same kind. No byte of a write that has completed is in a hole, unless it is zero.
  virtual ByteExtent extent_at(ByteOffset offset, std::uint64_t max_bytes) = 0;
};

inline ByteExtent extent_of(Device& device, ByteOffset offset, std::uint64_t max_bytes) {
  auto* const sparse = dynamic_cast<Sparse*>(&device);
  return sparse != nullptr ? sparse->extent_at(offset, max_bytes) : ByteExtent{max_bytes};
}

}  // namespace adacsh
