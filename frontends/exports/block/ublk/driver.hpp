#pragma once

#include "frontends/exports/block/driver.hpp"
#include "frontends/exports/keeper/deposit.hpp"

namespace adacsh::block::ublk {

const Driver& driver();

/// For a keeper whose server has not come back: removes the device, so that its I/O fails. Does
/// nothing with the deposit of another kind of device.
void abandon(const keeper::Deposit& deposit);

}  // namespace adacsh::block::ublk
