#pragma once

#include <cstdint>
#include <string>

#include "frontends/exports/block/driver.hpp"

namespace adacsh::block::loop {

/// One use of a loop device. The kernel gives the node to others once the device is detached.
struct Attachment {
  std::string node;
  std::uint64_t sequence = 0;  ///< As in `Record`.

  bool exists() const;
};

/// Puts a free loop device on the file at `path`, as from O_PATH, which must be being served.
Result<Attachment> attach(int path, const std::string& volume, const Shape& shape);

/// Writes out the device's page cache, and detaches it, or has it detached at its last close. Does
/// nothing if the attachment is gone. The file must be served, or its connection closed.
Result<> detach(const Attachment& attachment);

}  // namespace adacsh::block::loop
