#include "frontends/exports/block/ublk/control.hpp"

#include <sys/ioctl.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <random>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"
#include "frontends/exports/block/kernel_module.hpp"
#include "frontends/exports/block/ublk/ring.hpp"

namespace adacsh::block::ublk {
namespace {

// The headers of Linux 6.1 have only plain opcodes, which later kernels may refuse.
constexpr std::uint32_t question(std::uint32_t plain) { return _IOR('u', plain, ublksrv_ctrl_cmd); }
constexpr std::uint32_t order(std::uint32_t plain) { return _IOWR('u', plain, ublksrv_ctrl_cmd); }
constexpr std::uint32_t get_features = question(0x13);         // From Linux 6.5 on.
constexpr std::uint32_t delete_without_wait = question(0x14);  // From Linux 6.9 on.

constexpr std::uint32_t any_device = UINT32_MAX;
constexpr std::uint64_t recovery_flags = UBLK_F_USER_RECOVERY | UBLK_F_USER_RECOVERY_REISSUE;
/// Of a discard or a write of zeroes.
constexpr std::uint32_t max_clearing_sectors = 256 * mib / 512;

std::uint8_t shift_of(std::uint32_t bytes) {
  return static_cast<std::uint8_t>(std::countr_zero(bytes));
}

}  // namespace

Result<Control> Control::open() {
  UniqueFd fd = open_control_node("/dev/ublk-control", "ublk_drv");
  if (!fd && errno == ENOENT) {
    return fail(ENOTSUP, "ublk needs the kernel module ublk_drv, and its /dev/ublk-control");
  }
  if (!fd) return fail_system(errno, "ublk needs root, to open /dev/ublk-control");
  Control control(std::move(fd));
  std::uint64_t features = 0;
  const Result<> told =
      control.send({"ask for features", get_features, any_device, &features, sizeof features});
  const bool too_old = told ? (features & recovery_flags) != recovery_flags
                            : told.error().code == ENODEV || told.error().code == EOPNOTSUPP;
  if (too_old) return fail(ENOTSUP, "ublk needs Linux 6.5 or later");
  ADACSH_TRY(Result<>(told));
  return control;
}

Result<DeviceInfo> Control::add(std::uint16_t queues, std::uint16_t depth,
                                std::uint32_t max_request_bytes) const {
  DeviceInfo device{.nr_hw_queues = queues,
                    .queue_depth = depth,
                    .max_io_buf_bytes = max_request_bytes,
                    .dev_id = any_device,
                    .flags = recovery_flags,
                    .ublksrv_flags = std::random_device()()};
  ADACSH_TRY(send({"add a device", order(UBLK_CMD_ADD_DEV), any_device, &device, sizeof device}));
  return device;
}

Result<DeviceInfo> Control::info(std::uint32_t id) const {
  DeviceInfo device{};
  ADACSH_TRY(
      send({"find the device", question(UBLK_CMD_GET_DEV_INFO), id, &device, sizeof device}));
  return device;
}

Result<> Control::set_shape(const DeviceInfo& device, const Shape& shape) const {
  ublk_params params{.len = sizeof params, .types = UBLK_PARAM_TYPE_BASIC};
  params.basic = {.attrs = UBLK_ATTR_VOLATILE_CACHE | UBLK_ATTR_FUA,
                  .logical_bs_shift = shift_of(shape.logical_sector_bytes),
                  .physical_bs_shift = shift_of(shape.physical_sector_bytes),
                  .io_min_shift = shift_of(shape.physical_sector_bytes),
                  .max_sectors = device.max_io_buf_bytes / 512,
                  .dev_sectors = shape.size_bytes / 512};
  // The driver cannot say that there is no optimal size: it would report 1 byte.
  params.basic.io_opt_shift = params.basic.io_min_shift;
  if (shape.read_only) {
    params.basic.attrs = UBLK_ATTR_READ_ONLY;
  } else {
    params.types |= UBLK_PARAM_TYPE_DISCARD;
    params.discard = {.discard_granularity = std::max(shape.physical_sector_bytes, 4096U),
                      .max_discard_sectors = max_clearing_sectors,
                      .max_write_zeroes_sectors = max_clearing_sectors,
                      .max_discard_segments = 1};
  }
  return send({"set the sizes", order(UBLK_CMD_SET_PARAMS), device.dev_id, &params, sizeof params});
}

Result<> Control::start(std::uint32_t id) const {
  return send({"start the device", order(UBLK_CMD_START_DEV), id, nullptr, 0,
               static_cast<std::uint64_t>(::getpid())});
}

Result<> Control::begin_recovery(std::uint32_t id) const {
  return send({"take over the device", order(UBLK_CMD_START_USER_RECOVERY), id});
}

Result<> Control::end_recovery(std::uint32_t id) const {
  return send({"resume the device", order(UBLK_CMD_END_USER_RECOVERY), id, nullptr, 0,
               static_cast<std::uint64_t>(::getpid())});
}

Result<> Control::remove(std::uint32_t id) const {
  Result<> done = send({"stop the device", order(UBLK_CMD_STOP_DEV), id});
  if (done) done = send({"delete the device", delete_without_wait, id});
  if (!done && done.error().code == EOPNOTSUPP) {
    // This command deletes the device at once, and then waits until nobody has it open.
    done = send({"delete the device", order(UBLK_CMD_DEL_DEV), id, nullptr, 0, 0, Seconds{1}});
  }
  return !done && done.error().code == ENODEV ? Result<>() : done;
}

Result<> Control::send(const Command& command) const {
  // A ring of its own, because closing it is what interrupts a command.
  const Ring ring = ADACSH_TRY(open_ring(1, IORING_SETUP_SQE128));
  const ublksrv_ctrl_cmd header{.dev_id = command.id,
                                .queue_id = UINT16_MAX,
                                .len = command.buffer_bytes,
                                .addr = reinterpret_cast<std::uintptr_t>(command.buffer),
                                .data = {command.argument}};
  add_command(*ring, fd_.get(), command.opcode, header, 0);
  int status = ::io_uring_submit(ring.get());
  if (status >= 0) {
    io_uring_cqe* done = nullptr;
    __kernel_timespec limit{.tv_sec = command.patience.value_or(Seconds{}).count()};
    do {
      status = ::io_uring_wait_cqe_timeout(ring.get(), &done, command.patience ? &limit : nullptr);
    } while (status == -EINTR);
    if (status == -ETIME) return {};
    if (status == 0) status = done->res;
  }
  if (status >= 0) return {};
  return fail_system(-status, fmt::format("ublk cannot {}{}", command.purpose,
                                          status == -EPERM ? " without CAP_SYS_ADMIN" : ""));
}

}  // namespace adacsh::block::ublk
