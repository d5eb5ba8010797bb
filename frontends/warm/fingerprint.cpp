#include "frontends/warm/fingerprint.hpp"

#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <sstream>
#include <thread>

#include <fmt/core.h>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh::warm {
namespace {

Fingerprint file_fingerprint(const struct stat& status) {
  using namespace std::chrono;
  const nanoseconds changed = seconds(status.st_ctim.tv_sec) + nanoseconds(status.st_ctim.tv_nsec);
  // Times advance by a timer tick, or on some file systems by two seconds.
  const nanoseconds step = status.st_ctim.tv_nsec == 0 ? seconds(2) : milliseconds(20);
  const nanoseconds age = system_clock::now().time_since_epoch() - changed;
  std::this_thread::sleep_for(step - std::max(age, nanoseconds(0)));
  return {fmt::format("file {} {}", status.st_dev, status.st_ino),
          fmt::format("{} {} {}.{}", status.st_size, changed.count(), status.st_mtim.tv_sec,
                      status.st_mtim.tv_nsec)};
}

Result<Fingerprint> block_device_fingerprint(dev_t device) {
  const std::filesystem::path own = fmt::format("/sys/dev/block/{}:{}", major(device), minor(device));
  const std::string start = read_kernel_file(own / "start");
  const std::filesystem::path disk = start.empty() ? own : own / "..";
  const std::string sequence = read_kernel_file(disk / "diskseq");

  constexpr std::size_t sectors_written = 6, sectors_discarded = 13;
  std::array<std::uint64_t, sectors_discarded + 1> counts{};
  std::istringstream fields(read_kernel_file(own / "stat"));
  for (std::uint64_t& count : counts) fields >> count;
  if (!fields || sequence.empty() || kernel_number(read_kernel_file(disk / "queue/iostats")) != 1) {
    return fail(ENOTSUP, "the kernel does not count its writes (queue/iostats, from Linux 5.15)");
  }
  Fingerprint print{fmt::format("disk {} {}", sequence, start),
                    fmt::format("{} {} {}", read_kernel_file(own / "size"), counts[sectors_written],
                                counts[sectors_discarded])};
  if (std::string image = read_kernel_file(disk / "loop/backing_file"); !image.empty()) {
    image.pop_back();
    print.state += ' ' + ADACSH_TRY(fingerprint_of(image)).state;
  }
  return print;
}

}  // namespace

Result<Fingerprint> fingerprint_of(const std::string& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0) return fail(ENOTSUP, "it is no local file or device");
  if (S_ISBLK(status.st_mode)) return block_device_fingerprint(status.st_rdev);
  return file_fingerprint(status);
}

}  // namespace adacsh::warm
