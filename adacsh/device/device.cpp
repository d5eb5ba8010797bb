#include "adacsh/device/device.hpp"

#include <algorithm>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh {

Result<> Device::zero(ByteOffset offset, std::uint64_t bytes, Zeroing /*zeroing*/) {
  const AlignedBuffer zeroes(std::min(bytes, mib));
  std::ranges::fill(zeroes.bytes(), std::byte{0});
  for (std::uint64_t done = 0; done < bytes; done += mib) {
    ADACSH_TRY(write(offset + done, zeroes.bytes().first(std::min(bytes - done, mib))));
  }
  return {};
}

}  // namespace adacsh
