#include "tests/support/loop_device.hpp"

#include <fcntl.h>
#include <linux/loop.h>
#include <sys/ioctl.h>
#include <sys/mount.h>

#include <cstdlib>

#include "tests/support/check.hpp"

namespace adacsh::test {

std::optional<LoopDevice> LoopDevice::attach(const std::filesystem::path& file, Options options) {
  const int access = (options.read_only ? O_RDONLY : O_RDWR) | O_CLOEXEC;
  const UniqueFd backing(::open(file.c_str(), access));
  REQUIRE(backing);
  loop_config config{.fd = static_cast<std::uint32_t>(backing.get()),
                     .block_size = options.sector_bytes};
  config.info.lo_flags = LO_FLAGS_AUTOCLEAR;

  const UniqueFd control(::open("/dev/loop-control", O_RDWR | O_CLOEXEC));
  // Another process can take the free device first.
  for (int attempt = 0; control && attempt < 100; ++attempt) {
    std::string path = "/dev/loop" + std::to_string(::ioctl(control.get(), LOOP_CTL_GET_FREE));
    UniqueFd device(::open(path.c_str(), access));
    if (device && ::ioctl(device.get(), LOOP_CONFIGURE, &config) == 0) {
      return LoopDevice(std::move(path), std::move(device));
    }
    if (errno != EBUSY && errno != ENXIO) break;
  }
  skip(fail_system(errno, "no loop device").error().text);
  return std::nullopt;
}

bool LoopDevice::mount_new_file_system(const std::filesystem::path& at) const {
  // A forked child has one thread, and the path is the kernel's.
  // NOLINTNEXTLINE(concurrency-mt-unsafe,bugprone-command-processor)
  if (std::system(("/sbin/mkfs.ext4 -qF -O ^has_journal " + path_).c_str()) == 0 &&
      ::mount(path_.c_str(), at.c_str(), "ext4", 0, nullptr) == 0) {
    return true;
  }
  skip("cannot make and mount a file system");
  return false;
}

}  // namespace adacsh::test
