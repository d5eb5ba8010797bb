#include "adacsh/device/device.hpp"

#include <algorithm>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh {

Result<> Device::read_batch(std::span<const ReadPiece> pieces) {
  for (const ReadPiece& piece : pieces) ADACSH_TRY(read(piece.offset, piece.bytes));
  return {};
}

Result<> Device::write_batch(std::span<const WritePiece> pieces) {
  for (const WritePiece& piece : pieces) ADACSH_TRY(write(piece.offset, piece.bytes));
  return {};
}

Result<> Device::zero(ByteOffset offset, std::uint64_t bytes, Zeroing /*zeroing*/) {
  const AlignedBuffer zeroes(std::min(bytes, mib));
  std::ranges::fill(zeroes.bytes(), std::byte{0});
  for (std::uint64_t done = 0; done < bytes; done += mib) {
    ADACSH_TRY(write(offset + done, zeroes.bytes().first(std::min(bytes - done, mib))));
  }
  return {};
}

}  // namespace adacsh
