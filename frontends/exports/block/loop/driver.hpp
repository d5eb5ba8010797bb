#pragma once

#include "frontends/exports/block/driver.hpp"
#include "frontends/exports/keeper/deposit.hpp"

namespace adacsh::block::loop {

/// Makes loop devices on FUSE files. A keeper holds each device's connection and its requests.
const Driver& driver();

/// For a keeper whose server did not come back: makes the device's I/O fail, and detaches it. Does
/// nothing with the deposit of another kind of device.
void abandon(keeper::Deposit& deposit);

}  // namespace adacsh::block::loop
