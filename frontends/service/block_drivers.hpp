#pragma once

#include "frontends/exports/block/driver.hpp"

namespace adacsh::service {

const block::Driver& block_driver(block::Kind kind);

}  // namespace adacsh::service
