#pragma once

#include <memory>

#include "adacsh/cache/rabn_cache.hpp"
#include "adacsh/session/volume.hpp"

namespace adacsh {

/// See `Session::attach`.
Result<std::unique_ptr<Volume>> attach_volume(RabnCache& cache, std::shared_ptr<Device> device);

}  // namespace adacsh
