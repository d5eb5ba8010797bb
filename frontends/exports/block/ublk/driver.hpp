#pragma once

#include "frontends/exports/block/driver.hpp"

namespace adacsh::block::ublk {

const Driver& driver();

}  // namespace adacsh::block::ublk
