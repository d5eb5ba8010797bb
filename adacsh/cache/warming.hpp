#pragma once

#include "adacsh/cache/handover.hpp"
#include "adacsh/cache/rabn_cache.hpp"

// See the functions of `Session` with these names. Both need `administration`.

namespace adacsh {

Handover hand_over(RabnCache& cache);
std::uint64_t take_over(RabnCache& cache, Handover handover);

}  // namespace adacsh
