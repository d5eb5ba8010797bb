#include <fcntl.h>
#include <sys/mman.h>

#include <vector>

#include "adacsh/base/units.hpp"
#include "adacsh/device/file_device.hpp"
#include "device_checks.hpp"
#include "tests/support/check.hpp"
#include "tests/support/forked.hpp"
#include "tests/support/loop_device.hpp"

namespace adacsh::test {

TEST_CASE("block devices of both sector sizes match a byte array") {
  for (const std::uint32_t sector_bytes : {512, 4096}) {
    for (const bool direct : {true, false}) {
      const TempDir dir;
      const std::uint64_t size = (direct ? mib : 100 * kib) + sector_bytes;
      const std::string image = make_image(dir, size);
      const auto loop = LoopDevice::attach(image, {.sector_bytes = sector_bytes});
      if (!loop) return;
      const auto device = must(open_file_device(loop->path(), {.direct = direct}));
      CHECK(device->sector_bytes() == sector_bytes);
      REQUIRE(device->size_bytes() == size);
      const std::string contents = check_against_byte_array(*device, sector_bytes);
      CHECK((read_whole_file(image) == contents));
    }
  }
}

TEST_CASE("an aligned request to a block device is one system call") {
  const TempDir dir;
  for (const std::uint32_t sector_bytes : {512, 4096}) {
    const auto loop = LoopDevice::attach(make_image(dir, 3 * mib), {.sector_bytes = sector_bytes});
    if (!loop) return;
    check_one_call_when_aligned(*must(open_file_device(loop->path())));
  }
}

TEST_CASE("trim and zero reach a block device as such") {
  const TempDir dir;
  const std::string image = make_image(dir, 3 * mib);
  const auto loop = LoopDevice::attach(image, {});
  if (!loop) return;
  const auto device = must(open_file_device(loop->path()));
  check_gives_storage_back(*device, image);
}

TEST_CASE("a block device that cannot discard or zero still matches a byte array") {
  const TempDir dir;
  in_fork([&] {
    if (!enter_private_mounts()) return;
    mount_file_system("ramfs", dir.path(), "");
    const auto loop = LoopDevice::attach(make_image(dir, 256 * kib), {});
    if (loop) check_against_byte_array(*must(open_file_device(loop->path())), 7);
  });
}

TEST_CASE("a block device that is held or mounted is refused") {
  const TempDir dir;
  const auto loop = LoopDevice::attach(make_image(dir, 2 * mib), {});
  if (!loop) return;
  auto holder = must(open_file_device(loop->path(), {.read_only = true}));
  CHECK(must_fail(open_file_device(loop->path())).code == EBUSY);
  holder.reset();

  in_fork([&] {
    if (!enter_private_mounts() || !loop->mount_new_file_system(dir.path())) return;
    const Error error = must_fail(open_file_device(loop->path()));
    CHECK(error.code == EBUSY);
    CHECK(error.text.contains("unmount"));
  });
}

TEST_CASE("a write-protected block device opens only for reading") {
  const TempDir dir;
  const auto loop = LoopDevice::attach(make_image(dir, 64 * kib), {.read_only = true});
  if (!loop) return;
  CHECK(must_fail(open_file_device(loop->path())).code == EROFS);
  CHECK(must(open_file_device(loop->path(), {.read_only = true}))->size_bytes() == 64 * kib);
}

TEST_CASE("a failed flush stays failed, though the kernel reports it once") {
  const UniqueFd medium(::memfd_create("medium", MFD_ALLOW_SEALING | MFD_CLOEXEC));
  REQUIRE(::ftruncate(medium.get(), 64 * kib) == 0);
  const auto loop = LoopDevice::attach("/proc/self/fd/" + std::to_string(medium.get()), {});
  if (!loop) return;
  const auto device = must(open_file_device(loop->path(), {.direct = false}));
  const std::vector<std::byte> block(4 * kib, std::byte{1});
  must(device->write(ByteOffset{0}, block));
  must(device->flush());

  // From here on the loop device cannot write; the page cache takes the block all the same.
  REQUIRE(::fcntl(medium.get(), F_ADD_SEALS, F_SEAL_WRITE) == 0);
  must(device->write(ByteOffset{0}, block));
  for (int i = 0; i < 3; ++i) {
    const Error error = must_fail(device->flush());
    CHECK(error.code == EIO);
    CHECK(error.text.contains(loop->path()));
  }
}

}  // namespace adacsh::test
