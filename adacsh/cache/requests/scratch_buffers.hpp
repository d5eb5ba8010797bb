#pragma once

#include <bit>
#include <optional>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/per_thread.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh {

/// A buffer that each thread keeps for requests whose bytes do not lie as the device's do.
class ScratchBuffers {
 public:
  /// Calls `use` with `bytes` uninitialised bytes, and returns its result.
  Result<> with(std::size_t bytes, const auto& use) {
    Spare* const spare = bytes <= max_kept_bytes ? spares_.try_mine() : nullptr;
    // The buffer is taken out, because a device may call the session again on this thread.
    std::optional<AlignedBuffer> buffer;
    if (spare != nullptr) buffer.swap(spare->buffer);
    if (!buffer || buffer->bytes().size() < bytes) {
      buffer = ADACSH_TRY(AlignedBuffer::allocate(spare != nullptr ? std::bit_ceil(bytes) : bytes));
    }
    Result<> result = use(buffer->bytes().first(bytes));
    if (spare != nullptr) spare->buffer.swap(buffer);
    return result;
  }

 private:
  static constexpr std::size_t max_kept_bytes = 256 * kib;
  struct alignas(64) Spare {
    std::optional<AlignedBuffer> buffer;
  };

  PerThread<Spare> spares_;
};

}  // namespace adacsh
