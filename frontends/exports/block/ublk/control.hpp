#pragma once

#include <linux/ublk_cmd.h>

#include <chrono>
#include <cstdint>
#include <optional>

#include "adacsh/base/unique_fd.hpp"
#include "frontends/exports/block/driver.hpp"

namespace adacsh::block::ublk {

using DeviceInfo = ublksrv_ctrl_dev_info;

/// The commands of /dev/ublk-control. Each blocks until the kernel has carried it out.
class Control {
 public:
  /// Fails unless the kernel's devices can wait for another server, and this user may make them.
  static Result<Control> open();

  /// A device without a disk yet. The kernel may grant fewer queues. `ublksrv_flags` gets a
  /// random number, which tells the device from a later one with the same id.
  Result<DeviceInfo> add(std::uint16_t queues, std::uint16_t depth,
                         std::uint32_t max_request_bytes) const;
  Result<DeviceInfo> info(std::uint32_t id) const;
  Result<> set_shape(const DeviceInfo& device, const Shape& shape) const;
  /// Makes the disk, and reads its partition table through the queues.
  Result<> start(std::uint32_t id) const;

  /// Fails with EBUSY until the last server has quite gone.
  Result<> begin_recovery(std::uint32_t id) const;
  /// Waits for the queues, and then sends them the requests that have waited.
  Result<> end_recovery(std::uint32_t id) const;

  /// Waits for the requests that a server has, fails all others, and deletes the device. A device
  /// that is gone already is no error.
  Result<> remove(std::uint32_t id) const;

 private:
  struct Command {
    const char* purpose;
    std::uint32_t opcode;
    std::uint32_t id;
    void* buffer = nullptr;
    std::uint16_t buffer_bytes = 0;
    std::uint64_t argument = 0;
    /// After this time the command is interrupted, and counts as done.
    std::optional<std::chrono::seconds> patience;
  };

  explicit Control(UniqueFd fd) : fd_(std::move(fd)) {}
  Result<> send(const Command& command) const;

  UniqueFd fd_;
};

}  // namespace adacsh::block::ublk
