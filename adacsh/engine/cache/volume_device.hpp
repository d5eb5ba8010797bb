#pragma once

#include <memory>

#include "adacsh/engine/cache/backing.hpp"

namespace adacsh::engine {

/// What clients see of a volume: its origin, through whichever cache it has at the time.
std::shared_ptr<Device> make_volume_device(std::shared_ptr<Backing> backing);

}  // namespace adacsh::engine
