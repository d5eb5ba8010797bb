#pragma once

#include <cstddef>
#include <span>

namespace adacsh {

/// `memcpy` from a source that will not be read again soon. Where the processor takes the hint, the
/// source stays out of its caches, and so does not displace the index or the host's own data.
void copy_cold(const std::byte* from, std::span<std::byte> into);

}  // namespace adacsh
