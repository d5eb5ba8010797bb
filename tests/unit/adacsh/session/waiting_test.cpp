// What a request to the RAM tier sends down, and what it does not wait for.

#include <algorithm>
#include <future>
#include <latch>

#include "rig.hpp"
#include "tests/support/failing_allocation.hpp"

namespace adacsh::test {
namespace {

/// A volume over a device whose reads are counted, and can be made to hang one at a time.
struct WatchedVolume {
  WatchedVolume(Session& session, std::uint64_t blocks)
      : memory(std::make_shared<MemoryDevice>(blocks * 4096)),
        device(std::make_shared<HookedDevice>(memory)),
        volume(must(session.attach(device))) {
    device->after = [this](const HookedDevice::Request& request) {
      if (request.kind != HookedDevice::Kind::read) return Result<>{};
      ++reads;
      if (hangs.exchange(false)) {
        hanging.count_down();
        released.wait();
      }
      return Result<>{};
    };
  }

  int first_byte(std::uint64_t block, Access access = Access::random) const {
    std::array<std::byte, 4096> bytes{};
    return volume->read_as(access, ByteOffset{block * 4096}, bytes) ? int(bytes[0]) : -1;
  }
  void write(std::uint64_t block, int value) const {
    must(volume->write(ByteOffset{block * 4096}, std::vector(4096, static_cast<std::byte>(value))));
  }
  /// Returns once the read has its bytes, and hangs until `released`.
  std::future<int> hang_in(std::uint64_t block, Access access) {
    hangs = true;
    auto reader = std::async(std::launch::async, [=, this] { return first_byte(block, access); });
    hanging.wait();
    return reader;
  }

  std::shared_ptr<MemoryDevice> memory;
  std::shared_ptr<HookedDevice> device;
  std::unique_ptr<Volume> volume;
  std::atomic<int> reads = 0;
  std::atomic<bool> hangs = false;
  std::latch hanging{1}, released{1};
};

struct WaitingRig : Rig {
  WaitingRig() {
    host.data_sets.clear();
    host.work_parts.reset();
    host.geometry.data = {4096, 8};
    settings.ranges = {{Component::data, Rabn{1}, std::nullopt}};
    settings.tuning.data_unit_bytes = 4 * mib;
    settings.tuning.read_ahead_buffers = 1;
    open();
  }
};

}  // namespace

TEST_CASE_FIXTURE(WaitingRig, "a read with several missing runs makes one request") {
  const WatchedVolume disk(*session, 1000);
  for (const std::uint64_t block : {0, 3, 4, 9, 15}) disk.write(block, 7);
  std::vector<std::byte> bytes(std::size_t{16} * 4096);
  must(disk.volume->read(ByteOffset{0}, bytes));
  CHECK(std::ranges::equal(bytes, disk.memory->bytes().first(bytes.size())));
  CHECK(statistics().io.data.blocks_read == 14);
  must(disk.volume->read(ByteOffset{0}, bytes));
  CHECK(disk.reads == 1);

  // More than 1 MiB of cached blocks is not read again.
  must(disk.volume->prefetch(ByteOffset{101 * 4096}, 257 * 4096));
  command(ResetCounters{});
  bytes.resize(std::size_t{259} * 4096);
  must(disk.volume->read(ByteOffset{100 * 4096}, bytes));
  CHECK(statistics().io.data.blocks_read == 2);
}

TEST_CASE_FIXTURE(WaitingRig, "a fault under a cached block fails no read around it") {
  const WatchedVolume disk(*session, 8);
  disk.write(1, 7);
  disk.device->before = [](const HookedDevice::Request& request) {
    const bool covers =
        number(request.offset) <= 4096 && number(request.offset) + request.bytes > 4096;
    return covers ? fail(EIO, "bad sector") : Result<>{};
  };
  std::vector<std::byte> bytes(std::size_t{3} * 4096);
  must(disk.volume->read(ByteOffset{0}, bytes));
  CHECK(bytes[4096] == std::byte{7});
}

TEST_CASE_FIXTURE(Rig, "a request that covers a pinned Work block does not give its old bytes") {
  settings.work3_percent = 100;
  open();
  write(work(63));
  REQUIRE_FALSE(is_current_on_disk(work(63)));
  const std::size_t size = block_bytes(Component::work);
  std::vector<std::byte> bytes(5 * size);
  for (int round = 0; round < 2; ++round) {
    must(session->read(work(61), bytes));
    CHECK(version_in(std::span(bytes).subspan(2 * size, size), work(63)) ==
          version(work(63)).load());
  }
  CHECK(statistics().io.work.reads == 1);
}

TEST_CASE_FIXTURE(WaitingRig, "a small write to an uncached block reads nothing") {
  const WatchedVolume disk(*session, 8);
  must(disk.volume->write(ByteOffset{4096}, std::vector(512, std::byte{7})));
  CHECK(disk.reads == 0);
  CHECK(disk.first_byte(1) == 7);
}

TEST_CASE_FIXTURE(WaitingRig, "a hung volume takes no track buffer from another") {
  WatchedVolume hung(*session, 8);
  const WatchedVolume other(*session, 8);
  const std::future<int> scan = hung.hang_in(0, Access::physical);
  for (std::uint64_t block = 0; block < 8; ++block) other.first_byte(block, Access::physical);
  CHECK(other.reads == 1);
  hung.released.count_down();
  scan.wait();
}

TEST_CASE_FIXTURE(WaitingRig, "an invalidation that waits for a hung read holds up no request") {
  WatchedVolume disk(*session, 8);
  std::future<int> reader = disk.hang_in(0, Access::random);
  disk.memory->bytes()[0] = std::byte{9};
  struct Waiter : WaitHook {
    explicit Waiter(std::latch& latch) : waits(latch) {}
    void on_wait() noexcept override { waits.count_down(); }
    std::latch& waits;
  };
  std::latch waits{1};
  std::future<void> invalidation = std::async(std::launch::async, [&] {
    const Waiter waiter(waits);
    SessionControl::invalidate(*session, *disk.device);
  });
  waits.wait();
  disk.write(1, 7);
  CHECK(disk.first_byte(1) + disk.first_byte(2) == 7);
  disk.released.count_down();
  reader.wait();
  invalidation.get();
  CHECK(disk.first_byte(0) == 9);
}

TEST_CASE_FIXTURE(WaitingRig, "requests to a full cache allocate nothing") {
  const WatchedVolume disk(*session, 8192);
  std::vector<std::byte> bytes(std::size_t{16} * 4096);
  int failed = 0;
  const auto run = [&] {
    for (std::uint64_t block = 0; block < 8160; block += 32) {
      const ByteOffset offset{block * 4096};
      const std::array results{
          disk.volume->write(offset + 8192, std::span(bytes).first(4096 + 512)),
          disk.volume->read(offset, bytes),
          disk.volume->read(offset + (16 * 4096 + 100), std::span(bytes).first(5000)),
          disk.volume->read_as(Access::physical, offset + 24 * 4096, std::span(bytes).first(4096))};
      for (const Result<>& result : results) failed += result ? 0 : 1;
    }
  };
  run();
  run();
  FailingAllocation failing({.count = FailingAllocation::all_later});
  run();
  CHECK_FALSE(failing.end());
  CHECK(failed == 0);
}

}  // namespace adacsh::test
