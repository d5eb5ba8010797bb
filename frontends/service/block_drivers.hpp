#pragma once

#include "frontends/exports/block/driver.hpp"
#include "frontends/exports/keeper/deposit.hpp"

namespace adacsh::service {

const block::Driver& block_driver(block::Kind kind);

/// What the keeper of either kind of device does when no server has come back.
void give_up_device(const std::filesystem::path& socket, keeper::Deposit deposit);

}  // namespace adacsh::service
