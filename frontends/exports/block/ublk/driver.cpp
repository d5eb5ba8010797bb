#include "frontends/exports/block/ublk/driver.hpp"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>
#include <thread>
#include <vector>

#include <fmt/core.h>

#include "adacsh/base/available_memory.hpp"
#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/shortage.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/exports/block/locked_memory.hpp"
#include "frontends/exports/block/record.hpp"
#include "frontends/exports/block/ublk/queue.hpp"
#include "frontends/exports/keeper/keeper.hpp"

namespace adacsh::block::ublk {
namespace {

constexpr std::string_view disk_prefix = "ublkb";
/// Each tag of each queue has a buffer of this size, which is locked in memory.
constexpr std::uint32_t max_request_bytes = 128 * kib;
/// How long the kernel may take to notice that the last server has gone. See `spare_one_tag`.
constexpr Seconds takeover_time{90};

/// What the keeper knows of a device.
std::string keeper_note(const DeviceInfo& device) {
  return fmt::format("{}{} {}", disk_prefix, device.dev_id, device.ublksrv_flags);
}

/// The device that a node's name or a keeper's note names.
Result<DeviceInfo> find_device(const Control& control, std::string_view name) {
  const auto id =
      name.starts_with(disk_prefix) ? kernel_number(name.substr(disk_prefix.size())) : std::nullopt;
  if (!id) return fail(EINVAL, fmt::format("{} is no ublk device", name));
  return control.info(static_cast<std::uint32_t>(*id));
}

class UblkDevice final : public KernelDevice {
 public:
  UblkDevice(Control control, const DeviceInfo& info, std::unique_ptr<keeper::Keeper> keeper)
      : control_(std::move(control)), info_(info), keeper_(std::move(keeper)) {}

  std::string node() const override { return fmt::format("{}{}", disk_prefix, info_.dev_id); }

  Result<> remove() override {
    ADACSH_TRY(control_.remove(info_.dev_id));
    keeper_->dismiss();
    return {};
  }

  Result<> start(const Setup& setup) {
    ADACSH_TRY(keeper_->keep({keeper_note(info_)}, setup.wait_time));
    ADACSH_TRY(control_.set_shape(info_, setup.shape));
    ADACSH_TRY(prepare_queues(setup));
    ADACSH_TRY(connect_queues());
    ADACSH_TRY(control_.start(info_.dev_id));
    spare_one_tag();
    lock_buffers(setup);
    return {};
  }

  /// Linux 6.12 cannot recover a device whose server dies between the two steps of a recovery with
  /// only some queues connected. So all that can fail or take time comes before or after them.
  Result<> recover(const Setup& setup) {
    ADACSH_TRY(prepare_queues(setup));
    const auto end = std::chrono::steady_clock::now() + takeover_time;
    Result<> begun = control_.begin_recovery(info_.dev_id);
    while (!begun && begun.error().code == EBUSY && std::chrono::steady_clock::now() < end) {
      std::this_thread::sleep_for(std::chrono::milliseconds{2});
      begun = control_.begin_recovery(info_.dev_id);
    }
    // EINVAL means that the last server had begun a recovery, and had connected no queue.
    if (!begun && begun.error().code != EINVAL) return begun;
    ADACSH_TRY(connect_queues());
    ADACSH_TRY(control_.end_recovery(info_.dev_id));
    lock_buffers(setup);
    return keeper_->keep({keeper_note(info_)}, setup.wait_time);
  }

 private:
  Result<> prepare_queues(const Setup& setup) {
    const std::uint64_t tags = std::uint64_t{info_.nr_hw_queues} * info_.queue_depth;
    ADACSH_TRY(require_memory(tags * info_.max_io_buf_bytes, "a ublk device"));
    for (std::uint16_t index = 0; index < info_.nr_hw_queues; ++index) {
      std::unique_ptr<Queue> queue = ADACSH_TRY(Queue::prepare(setup, info_, index));
      queues_.push_back(std::move(queue));
    }
    return {};
  }

  Result<> connect_queues() {
    const std::string path = fmt::format("/dev/ublkc{}", info_.dev_id);
    channel_ = UniqueFd(::open(path.c_str(), O_RDWR | O_CLOEXEC));
    if (!channel_) return fail_system(errno, "cannot open " + path);
    for (const auto& queue : queues_) queue->connect(channel_.get());
    for (const auto& queue : queues_) ADACSH_TRY(queue->await_connection());
    return {};
  }

  void lock_buffers(const Setup& setup) const {
    for (const auto& queue : queues_) {
      const Result<> locked = lock_memory(queue->buffers(), "the buffers of /dev/" + node());
      if (!locked) return setup.warn(locked.error().text);
    }
  }

  /// Linux 6.12 learns of a server's death through a tag that is waiting for a request. If a queue
  /// has none, it takes the timeout of a request, 30 s, and that is all that a failure here costs.
  void spare_one_tag() const {
    const auto set = [&](std::string_view name, const std::string& value) {
      const std::string path = fmt::format("/sys/block/{}/queue/{}", node(), name);
      const UniqueFd file(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
      return file && ::write(file.get(), value.data(), value.size()) > 0;
    };
    // Under a scheduler, nr_requests would count the scheduler's tags.
    if (set("scheduler", "none")) set("nr_requests", std::to_string(info_.queue_depth - 1));
  }

  const Control control_;
  const DeviceInfo info_;
  /// The kernel keeps the requests, so the keeper only limits their wait.
  const std::unique_ptr<keeper::Keeper> keeper_;
  UniqueFd channel_;  ///< While it is open, no other device can get this one's id.
  std::vector<std::unique_ptr<Queue>> queues_;
};

class UblkDriver final : public Driver {
 public:
  Result<> check_available() const override {
    ADACSH_TRY(Control::open());
    return {};
  }

  Result<std::unique_ptr<KernelDevice>> create(const Setup& setup) const override {
    Control control = ADACSH_TRY(Control::open());
    auto keeper = ADACSH_TRY(keeper::Keeper::open(setup.directory / "keeper", setup.warn));
    if (keeper->deposit()) abandon(*keeper->deposit());  // Its server died before the record.
    const unsigned queues = std::clamp(std::thread::hardware_concurrency(), 1U, 256U);
    const unsigned depth = std::clamp(256 / queues, 32U, 128U);
    const DeviceInfo info = ADACSH_TRY(control.add(
        static_cast<std::uint16_t>(queues), static_cast<std::uint16_t>(depth), max_request_bytes));
    auto device = std::make_unique<UblkDevice>(std::move(control), info, std::move(keeper));
    const Result<> started = catch_shortage([&] { return device->start(setup); });
    if (started) return device;
    std::ignore = device->remove();
    return std::unexpected(started.error());
  }

  Result<std::unique_ptr<KernelDevice>> resume(const Setup& setup,
                                               const std::string& node) const override {
    Control control = ADACSH_TRY(Control::open());
    // A keeper that is giving up admits no server until the device is gone.
    auto keeper = ADACSH_TRY(keeper::Keeper::open(setup.directory / "keeper", setup.warn));
    const std::optional<Record> record = ADACSH_TRY(load_record(setup.directory));
    if (!record || !exists(*record)) {
      keeper->dismiss();
      return nullptr;
    }
    const DeviceInfo info = ADACSH_TRY(find_device(control, node));
    auto device = std::make_unique<UblkDevice>(std::move(control), info, std::move(keeper));
    ADACSH_TRY(device->recover(setup));
    return device;
  }
};

}  // namespace

const Driver& driver() {
  static const UblkDriver instance;
  return instance;
}

void abandon(const keeper::Deposit& deposit) {
  const Result<Control> control = Control::open();
  if (!control) return;
  const Result<DeviceInfo> device = find_device(*control, deposit.note);
  if (device && keeper_note(*device) == deposit.note) std::ignore = control->remove(device->dev_id);
}

}  // namespace adacsh::block::ublk
