// What a full cache writes to its device, and what a request allocates.

#include "rig.hpp"
#include "tests/support/failing_allocation.hpp"
#include "tests/support/memory_device.hpp"

namespace adacsh::test {
namespace {

/// The writes and flushes of the cache device.
struct DeviceTraffic {
  explicit DeviceTraffic(const EngineRig& rig) {
    for (const SimDisk::Request& request : rig.cache->take_log()) {
      if (request.kind == Kind::write) blocks += request.bytes / block;
      if (request.kind == Kind::write) ++writes;
      if (request.kind == Kind::flush) ++flushes;
    }
  }
  std::uint64_t blocks = 0, writes = 0, flushes = 0;
};

/// Turns the cache over with reads of that many blocks, in a scattered order.
void turn_over(const EngineRig& rig, std::uint64_t blocks) {
  const std::uint64_t places = rig.origin->size_bytes() / block / blocks;
  for (std::uint64_t n = 0; n < places; ++n) rig.read(n * 37 % places * blocks, blocks);
  REQUIRE(rig.stats().evictions > rig.stats().lines / 2);
  rig.pass(1s);
}

TEST_CASE("a full cache writes each byte once") {
  struct Load {
    std::uint64_t blocks, between_flushes, requests;
    double most_bytes_a_byte;
  };
  for (const Load& load :
       {Load{16, 1000, 400, 1.05}, {1, 256, 3000, 1.2}, {2, 256, 2000, 1.2}, {1, 1, 600, 2.2}}) {
    CAPTURE(load.blocks);
    CAPTURE(load.between_flushes);
    const EngineRig rig("mode=wb,sequential_cutoff=never", 32 * mib, 4 * kib, 64 * mib);
    turn_over(rig, 16);
    rig.write(0, 1, 1);
    rig.cache->take_log();
    Random random(load.blocks);
    for (std::uint64_t n = 1; n <= load.requests; ++n) {
      rig.write(random() % (2048 / load.blocks) * load.blocks, load.blocks, 2);
      if (n % load.between_flushes == 0) rig.flush();
    }
    rig.flush();
    const DeviceTraffic traffic(rig);
    CHECK(rig.stats().counters.writes.bypassed == 0);
    CHECK(static_cast<double>(traffic.blocks) <=
          load.most_bytes_a_byte * static_cast<double>(load.requests * load.blocks));
    if (load.between_flushes == 1) CHECK(traffic.flushes == load.requests);
    if (load.blocks == 16) CHECK(traffic.writes <= load.requests * 3);
  }
}

TEST_CASE("large requests keep finding runs of free lines as a cache turns over") {
  const EngineRig rig("mode=wt,sequential_cutoff=never", 32 * mib, 4 * kib, 128 * mib);
  Random random(1);
  constexpr std::uint64_t requests = 1000;
  for (int round = 0; round < 4; ++round) {
    rig.cache->take_log();
    for (std::uint64_t n = 0; n < requests; ++n)
      rig.read(random() % 32'000, n % 2 == 0 ? 1 : 9 + random() % 16);
  }
  CHECK(DeviceTraffic(rig).writes <= 2 * requests);
}

TEST_CASE("a block that is written again and again between two commits reaches the device once") {
  const EngineRig rig("mode=wb", 32 * mib);
  rig.write(0, 1, 1);
  rig.flush();
  rig.cache->take_log();
  for (int value = 2; value < 40; ++value) rig.write(0, 1, value);
  rig.flush();
  CHECK(DeviceTraffic(rig).blocks == 2);
  CHECK(rig.reads(0, 1, 39));
}

TEST_CASE("dirty blocks that cannot move are overwritten by way of the journal") {
  EngineRig rig("mode=wb,dirty_limit=100,sequential_cutoff=never,writeback_running=no");
  const std::uint64_t lines = rig.stats().lines;
  rig.write(0, lines, 1);
  REQUIRE(rig.dirty() == lines);
  rig.write(3, 20, 2);
  rig.flush();
  CHECK(count_of(rig.origin->take_log(), Kind::write) == 0);
  rig.cut_power();
  rig.open();
  CHECK((rig.reads(0, 3, 1) && rig.reads(3, 20, 2) && rig.reads(23, lines - 23, 1)));
}

TEST_CASE("a small commit does not write places that the file system has never written") {
  EngineRig rig("mode=wb", 32 * mib);
  const std::uint64_t unwritten = (rig.layout().data_start() + 2) * block;
  rig.find_unwritten = [&](std::uint64_t) { return unwritten; };
  rig.open();
  const auto writes_beyond = [&](std::uint64_t first, std::uint64_t count) {
    for (std::uint64_t n = first; n < first + count; ++n) rig.write(n, 1, 1);
    rig.flush();
    return std::ranges::any_of(rig.cache->take_log(), [&](const SimDisk::Request& request) {
      return request.kind == Kind::write && request.offset + request.bytes > unwritten;
    });
  };
  CHECK_FALSE(writes_beyond(0, 4));
  CHECK(writes_beyond(4, 30));
  rig.cut_power();
  rig.open();
  CHECK(rig.reads(0, 34, 1));
}

TEST_CASE("a start reads only the pages of the table that have been used") {
  EngineRig rig("mode=wb", 64 * mib);
  rig.write(0, 300, 1);
  rig.stop(DirtyData::keep);
  rig.cache->take_log();
  rig.open();
  const engine::Layout layout = rig.layout();
  std::uint64_t pages = 0;
  for (const SimDisk::Request& request : rig.cache->take_log()) {
    if (request.offset / block - layout.table_start(engine::Copy::a) < layout.table_pages())
      pages += request.bytes / block;
  }
  CHECK(pages == 2);
  CHECK(rig.reads(0, 300, 1));
}

TEST_CASE("a start after a kill writes no table") {
  EngineRig rig("mode=wb", 4 * mib);
  rig.write(0, 300, 1);
  rig.cache->take_log();
  rig.open();
  CHECK(std::ranges::none_of(rig.cache->take_log(), [start = rig.layout().table_start(
                                                         engine::Copy::a)](const auto& request) {
    return request.kind == Kind::write && request.offset == start * block;
  }));
  CHECK(rig.reads(0, 300, 1));
}

/// A thread-safe disk that allocates nothing.
class PlainDisk final : public Origin {
 public:
  explicit PlainDisk(std::uint64_t size) : bytes_(size) {}

  std::string name() const override { return "origin"; }
  std::string location() const override { return name(); }
  std::uint64_t size_bytes() const override { return bytes_.size_bytes(); }
  std::uint32_t sector_bytes() const override { return 512; }
  Result<> read(ByteOffset offset, std::span<std::byte> into) override {
    const std::scoped_lock lock(mutex_);
    return bytes_.read(offset, into);
  }
  Result<> write(ByteOffset offset, std::span<const std::byte> from) override {
    const std::scoped_lock lock(mutex_);
    return bytes_.write(offset, from);
  }
  Result<> flush() override { return {}; }
  Result<OriginState> inspect() override { return OriginState{.identity = "plain"}; }
  Result<> store_mark(const Mark& /*mark*/) override { return {}; }

 private:
  std::mutex mutex_;
  MemoryDevice bytes_;
};

TEST_CASE("requests of up to 256 KiB allocate nothing") {
  for (const EngineMode mode : all_engine_modes) {
    CAPTURE(name_of(mode));
    const auto engine = must(Engine::open({.mode = mode}, {.memory_limit_bytes = gib},
                                          {{"one", std::make_shared<PlainDisk>(16 * mib)}},
                                          CacheDevices{.data = std::make_shared<PlainDisk>(4 * mib),
                                                       .staging = std::make_shared<SimStaging>()}));
    const auto volume = engine->volume(VolumeNumber{1});
    Bytes buffer(256 * kib);
    Random random(1);
    std::uint64_t allocating = 0;
    for (int n = 0; n < 600; ++n) {
      const std::uint64_t bytes =
          std::array{512UL, block, 2 * block, 64 * kib, 256 * kib}[random() % 5];
      const ByteOffset offset{random() % (16 * mib / bytes) * bytes};
      const auto some = std::span(buffer).first(bytes);

      const auto send = [&] {
        if (n % 7 == 0) return volume->flush();
        return n % 2 == 0 ? volume->write(offset, some) : volume->read(offset, some);
      };
      FailingAllocation failing({.nth = n < 100 ? FailingAllocation::all_later : 1});
      std::ignore = send();
      if (!failing.end()) continue;
      ++allocating;
      must(volume->read(ByteOffset{random() % 64 * buffer.size()}, buffer));  // That may allocate.
    }
    // The list of unconfirmed copies doubles if the thread that empties it falls behind.
    CHECK(allocating <= 5);
  }
}

}  // namespace
}  // namespace adacsh::test
