#include "frontends/exports/block/loop/attachment.hpp"

#include <fcntl.h>
#include <linux/loop.h>
#include <sys/ioctl.h>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"
#include "adacsh/base/unique_fd.hpp"
#include "frontends/exports/block/record.hpp"

namespace adacsh::block::loop {
namespace {

/// Runs `step` on a thread that has no descriptor but `kept`. A thread that waits for a FUSE answer
/// cannot be killed. If it shared the descriptors of a killed server, those would stay open, and
/// neither the kernel nor the keeper would ever end its wait.
template <typename Step>
std::invoke_result_t<Step> apart_from_descriptors(int kept, Step step) {
  std::invoke_result_t<Step> result;
  start_thread([&] {
    const auto first_closed = static_cast<unsigned>(std::max(kept, STDERR_FILENO) + 1);
    if (::close_range(first_closed, ~0U, CLOSE_RANGE_UNSHARE) == 0) {
      for (int fd = STDERR_FILENO + 1; fd < kept; ++fd) ::close(fd);
    }
    result = catch_shortage(step);
  }).join();
  return result;
}

Result<Attachment> configure_free_device(const loop_config& config) {
  const UniqueFd control(::open("/dev/loop-control", O_RDWR | O_CLOEXEC));
  // Another program may take the free device first.
  for (int attempt = 0; attempt < 100; ++attempt) {
    const int number = control ? ::ioctl(control.get(), LOOP_CTL_GET_FREE) : -1;
    if (number < 0) return fail_system(errno, "cannot get a device from /dev/loop-control");
    const std::string node = fmt::format("loop{}", number), path = "/dev/" + node;
    const UniqueFd device(::open(path.c_str(), O_RDWR | O_CLOEXEC));
    if (device && ::ioctl(device.get(), LOOP_CONFIGURE, &config) == 0)
      return Attachment{node, sequence_of(node).value_or(0)};
    if (errno != EBUSY && errno != ENXIO) return fail_system(errno, "cannot set up " + path);
    std::this_thread::sleep_for(std::chrono::milliseconds{attempt});
  }
  return fail(EBUSY, "other programs keep taking the free loop device; try again");
}

}  // namespace

bool Attachment::exists() const { return sequence_of(node) == sequence; }

Result<Attachment> attach(int path, const std::string& volume, const Shape& shape) {
  return apart_from_descriptors(path, [&]() -> Result<Attachment> {
    const UniqueFd file(::open(fmt::format("/proc/thread-self/fd/{}", path).c_str(),
                               (shape.read_only ? O_RDONLY : O_RDWR) | O_DIRECT | O_CLOEXEC));
    // Until it is asked, the kernel takes the file for empty.
    if (!file || ::lseek(file.get(), 0, SEEK_END) < 0)
      return fail_system(errno, "cannot open the FUSE file");
    loop_config config{.fd = static_cast<std::uint32_t>(file.get()),
                       .block_size = shape.logical_sector_bytes};
    config.info.lo_flags = LO_FLAGS_DIRECT_IO | LO_FLAGS_PARTSCAN;
    if (shape.read_only) config.info.lo_flags |= LO_FLAGS_READ_ONLY;
    ("adacsh:" + volume).copy(reinterpret_cast<char*>(config.info.lo_file_name), LO_NAME_SIZE - 1);
    return configure_free_device(config);
  });
}

Result<> detach(const Attachment& attachment) {
  return apart_from_descriptors(-1, [&]() -> Result<> {
    const std::string path = "/dev/" + attachment.node;
    if (!attachment.exists()) return {};
    const UniqueFd device(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!device && errno != ENXIO) return fail_system(errno, "cannot open " + path);
    // While the device is open, it cannot pass to another file.
    if (!device || !attachment.exists()) return {};
    ::fsync(device.get());
    if (::ioctl(device.get(), LOOP_CLR_FD) == 0 || errno == ENXIO) return {};
    return fail_system(errno, "cannot detach " + path);
  });
}

}  // namespace adacsh::block::loop
