#pragma once

#include <cstdint>

#include "spaces/private_area.hpp"

namespace adacsh::spaces {

/// At least `bytes` from the kernel's pool of huge pages of `page_bytes`. The error says what the
/// pool lacks and how to fill it.
Result<PrivateMemory> map_pool_pages(std::uint64_t bytes, std::uint64_t page_bytes, Backing* rest);

}  // namespace adacsh::spaces
