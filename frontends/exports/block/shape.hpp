#pragma once

#include "frontends/exports/block/driver.hpp"

namespace adacsh::block {

/// The shape that the bare origin has as a disk, so that a file system works on either. A file
/// has sectors of 512 bytes, as under losetup. Fails if the origin is smaller than a sector.
Result<Shape> shape_of(const exports::Export& volume);

}  // namespace adacsh::block
