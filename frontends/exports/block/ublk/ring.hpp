#pragma once

#include <liburing.h>

#include <cstdint>
#include <cstring>
#include <memory>

#include "adacsh/base/result.hpp"

namespace adacsh::block::ublk {

struct CloseRing {
  void operator()(io_uring* ring) const {
    ::io_uring_queue_exit(ring);
    delete ring;
  }
};
using Ring = std::unique_ptr<io_uring, CloseRing>;

inline Result<Ring> open_ring(unsigned entries, unsigned flags) {
  auto ring = std::make_unique<io_uring>();
  const int status = ::io_uring_queue_init(entries, ring.get(), flags);
  if (status < 0) return fail_system(-status, "ublk needs io_uring");
  return Ring(ring.release());
}

/// Adds a command for the driver behind `fd`. The ring must have room, and entries that are wide
/// enough for `command`.
inline void add_command(io_uring& ring, int fd, std::uint32_t opcode, const auto& command,
                        std::uint64_t user_data) {
  io_uring_sqe* const entry = ::io_uring_get_sqe(&ring);
  ::io_uring_prep_rw(IORING_OP_URING_CMD, entry, fd, nullptr, 0, 0);
  entry->cmd_op = opcode;
  entry->user_data = user_data;
  std::memcpy(reinterpret_cast<std::byte*>(entry) + offsetof(io_uring_sqe, addr3), &command,
              sizeof command);
}

}  // namespace adacsh::block::ublk
