#include <fcntl.h>
#include <sys/mount.h>
#include <sys/resource.h>

#include <csignal>
#include <fstream>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/cache/settings.hpp"
#include "area_checks.hpp"
#include "tests/support/check.hpp"
#include "tests/support/forked.hpp"
#include "tests/support/loop_device.hpp"
#include "tests/support/refused_call.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {
namespace {

void limit_process(int resource, std::uint64_t bytes) {
  const rlimit limit{bytes, bytes};
  REQUIRE(::setrlimit(resource, &limit) == 0);
}

}  // namespace

TEST_CASE("more than the machine has is refused with need, have and remedy") {
  for (const SpaceType type : {SpaceType::virtual64, SpaceType::l64, SpaceType::g64}) {
    const Error error = must_fail(new_area(type, max_unit_bytes));
    CHECK(error.code == ENOMEM);
    check_says(error, {name_of(type), "needs 16 TiB", "is available", "CDATAMAXS"});
  }
}

TEST_CASE("every space heeds MemAvailable") {
  const TempDir dir;
  const std::string meminfo = dir.write("meminfo", "MemTotal: 65536 kB\nMemAvailable: 20480 kB\n");
  in_fork([&] {
    if (!enter_private_mounts()) return;
    REQUIRE(::mount(meminfo.c_str(), "/proc/meminfo", nullptr, MS_BIND, nullptr) == 0);
    mount_file_system("tmpfs", "/sys/kernel/mm", "");  // Hides any pool of huge pages.
    for (const SpaceType type : all_space_types) {
      check_says(must_fail(new_area(type, 16 * mib)),
                 {"needs 16 MiB", "only 15.8 MiB", "on this machine"});
      must(new_area(type, 2 * mib));
    }
  });
}

TEST_CASE("a full tmpfs is an error, spares the areas in it, and serves again once it has room") {
  for (const SpaceType type : {SpaceType::dataspace, SpaceType::hiperspace}) {
    in_fork([&] {
      if (!enter_private_mounts()) return;
      mount_file_system("tmpfs", "/dev/shm", "size=8m");
      auto first = must(new_area(type, 5 * mib, "/dev/shm"));
      const Error error = must_fail(new_area(type, 4 * mib, "/dev/shm"));
      CHECK(error.code == ENOSPC);
      check_says(error,
                 {name_of(type), "needs 4 MiB in /dev/shm", "only 3 MiB is free", "CMAXCSPS"});

      std::ofstream("/dev/shm/filler") << std::string(4 * mib, 'x');
      CHECK(std::filesystem::file_size("/dev/shm/filler") == 3 * mib);
      check_holds_blocks(*first);
      std::filesystem::remove("/dev/shm/filler");
      first.reset();
      must(new_area(type, 8 * mib, "/dev/shm"));
    });
  }
}

TEST_CASE("a tmpfs that runs out while an area is being backed is an error, not SIGBUS") {
  for (const bool kernel_populates : {true, false}) {
    in_fork([&] {
      if (!enter_private_mounts()) return;
      mount_file_system("tmpfs", "/dev/shm", "size=8m");
      // Without this call the lack cannot be seen beforehand.
      if (!refuse_call(SYS_fstatfs, ENOSYS)) return;
      if (!kernel_populates) refuse_call(SYS_madvise, EINVAL);
      CHECK(must_fail(new_area(SpaceType::dataspace, 9 * mib)).code == ENOSPC);
      CHECK(smaps_bytes(*must(new_area(SpaceType::dataspace, 8 * mib)), "Rss") == 8 * mib);
    });
  }
}

TEST_CASE("a hiperspace on a disk keeps its room when the disk fills, and gives it back") {
  const TempDir dir;
  std::filesystem::resize_file(dir.write("disk", ""), 8 * mib);
  const auto disk = LoopDevice::attach(dir / "disk", {});
  if (!disk) return;
  in_fork([&] {
    if (!enter_private_mounts() || !disk->mount_new_file_system(dir.path())) return;
    auto area = must(new_area(SpaceType::hiperspace, 4 * mib, dir.path()));
    CHECK(area->shortfall() == "");
    std::ofstream filler(dir / "filler");
    while (filler) filler << std::string(kib, 'x') << std::flush;
    check_says(must_fail(new_area(SpaceType::hiperspace, mib, dir.path())),
               {"needs 1 MiB", "is free", "hiperspace_dir"});
    std::memset(area->bytes().data(), 1, area->bytes().size());
    area.reset();
    must(new_area(SpaceType::hiperspace, 3 * mib, dir.path()));
  });
}

TEST_CASE("memory that goes while an area is being backed stops the allocation") {
  const TempDir dir;
  const std::string meminfo =
      dir.write("meminfo", "MemAvailable: 999999 kB\nMemTotal: 999999 kB\n");
  in_fork([&] {
    if (!enter_private_mounts()) return;
    REQUIRE(::mount(meminfo.c_str(), "/proc/meminfo", nullptr, MS_BIND, nullptr) == 0);
    mount_file_system("tmpfs", "/dev/shm", "size=64m");
    // The memory goes as soon as the file has been read once.
    std::signal(SIGIO, [](int) {
      constexpr char none[] = "MemAvailable: 000000";
      if (::write(::open("/proc/meminfo", O_WRONLY), none, sizeof none - 1) < 0) ::_exit(1);
    });
    const UniqueFd watched(::open(dir.path().c_str(), O_RDONLY));
    if (::fcntl(watched.get(), F_NOTIFY, DN_ACCESS) != 0) return skip("the kernel has no dnotify");

    check_says(must_fail(new_area(SpaceType::dataspace, 64 * mib)),
               {"needs 64 MiB", "only 32 MiB"});
    CHECK(std::filesystem::space("/dev/shm").free == 64 * mib);
  });
}

TEST_CASE("a read-only /dev/shm is named with the remedy") {
  in_fork([] {
    if (!enter_private_mounts()) return;
    REQUIRE(::mount("tmpfs", "/dev/shm", "tmpfs", MS_RDONLY, nullptr) == 0);
    const Error error = must_fail(new_area(SpaceType::dataspace, mib));
    CHECK(error.code == EROFS);
    check_says(error, {"/dev/shm", "use EXTENDED"});
  });
}

TEST_CASE("the limits of the process are named") {
  const auto used = [](const char* field) {
    return *kernel_field(read_kernel_file("/proc/self/status"), field);
  };
  in_fork([&] {
    limit_process(RLIMIT_AS, used("VmSize") + 512 * mib);
    for (const SpaceType type : all_space_types)
      check_says(must_fail(new_area(type, gib)), {"(ulimit -v)"});
  });
  in_fork([&] {
    limit_process(RLIMIT_DATA, used("VmData") + 64 * mib);
    check_says(must_fail(new_area(SpaceType::extended, 128 * mib)),
               {"needs 128 MiB", "(ulimit -d)"});
  });
  in_fork([] {
    limit_process(RLIMIT_FSIZE, 512 * mib);
    for (const SpaceType type : {SpaceType::dataspace, SpaceType::hiperspace}) {
      check_says(must_fail(new_area(type, gib)), {"1 GiB", "only 512 MiB", "(ulimit -f)"});
    }
  });
}

}  // namespace adacsh::test
