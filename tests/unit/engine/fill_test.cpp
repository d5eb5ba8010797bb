// Copies reach the cache device after the answer, and hits take no lock.

#include "gate.hpp"

namespace adacsh::test {
namespace {

/// An engine with threads, whose origin has in each block the low byte of the block's number.
struct FillRig : EngineRig {
  explicit FillRig(std::string_view settings)
      : EngineRig(settings, mib, 4 * kib, 4 * mib), gate(*cache) {
    for (int n = 0; n < 1024; ++n) origin->overwrite(n * block, filled(block, n % 256));
    host.threads = true;
    open();
  }
  void hold_up_data_writes() const {
    gate.shut([start = layout().data_start() * block](const SimDisk::Request& request) {
      return request.kind == Kind::write && request.offset >= start;
    });
  }
  Gate gate;
};

TEST_CASE("a miss and a write-through are answered before their copies are written") {
  const FillRig rig("mode=wt");
  rig.hold_up_data_writes();
  must_not_wait([&] { return rig.try_read(5, 2); });
  must_not_wait([&] { return rig.try_write(9, 1, 77); });
  REQUIRE(rig.gate.holds());
  auto later = in_thread([&] { return rig.try_write(5, 1, 78); });
  rig.gate.open();
  must(later.get());
  rig.origin->take_log();
  CHECK((rig.reads(5, 1, 78) && rig.reads(6, 1, 6) && rig.reads(9, 1, 77)));
  CHECK(count_of(rig.origin->take_log(), Kind::read) == 0);
}

TEST_CASE("a full cache drops the copies that its device cannot take, and counts them") {
  const FillRig rig("mode=wt,sequential_cutoff=never");
  for (int n = 0; n < 300; ++n) CHECK(rig.reads(n, 1, n % 256));
  rig.hold_up_data_writes();
  const std::uint64_t dropped = rig.bypasses(Bypass::congested);
  for (int n = 500; n < 600; ++n) must_not_wait([&] { return rig.try_read(n); });
  CHECK(rig.bypasses(Bypass::congested) - dropped >= 100 - rig.stats().lines / 8);
  rig.gate.open();
  for (int n = 500; n < 600; ++n) CHECK(rig.reads(n, 1, n % 256));
}

TEST_CASE("a cache that is not full drops no copy") {
  const FillRig rig("mode=wt");
  rig.hold_up_data_writes();
  auto warming = in_thread([&] {
    for (int n = 0; n < 100; ++n) std::ignore = rig.try_read(n);
  });
  REQUIRE(rig.gate.holds(2));
  rig.gate.open();
  warming.get();
  CHECK(rig.stats().held.blocks == 100);
}

TEST_CASE("a copy that cannot be written is forgotten, and counts as an error") {
  EngineRig rig("mode=wt");
  rig.origin->overwrite(0, filled(block, 4));
  rig.cache->before = [start = rig.layout().data_start() * block](const auto& request) -> Result<> {
    if (request.kind == Kind::write && request.offset >= start) return fail(EIO, "it is worn out");
    return {};
  };
  rig.host.threads = true;
  rig.open();
  CHECK(rig.reads(0, 1, 4));
  CHECK(eventually([&] { return rig.engine->statistics().value().held.lines == 0; }));
  CHECK(rig.stats().counters.cache.write_errors == 1);
  CHECK(rig.reads(0, 1, 4));
}

TEST_CASE("a hit whose place is reused while it is read gets the right bytes") {
  EngineRig rig("mode=wb");
  rig.write(0, 1, 1);
  rig.flush();
  const std::uint64_t place = rig.layout().data_start() * block;
  bool overtaken = false;
  rig.cache->before = [&](const SimDisk::Request& request) -> Result<> {
    if (request.kind != Kind::read || request.offset != place || std::exchange(overtaken, true))
      return {};
    rig.write(0, 1, 2);
    rig.flush();
    rig.cache->overwrite(place, filled(block, 3));
    return {};
  };
  CHECK(rig.reads(0, 1, 2));
  CHECK(overtaken);
  CHECK(rig.stats().counters.cache.read_errors == 0);
}

TEST_CASE(
    "hits beside overwrites and evictions see whole blocks, none older than the last answer") {
  FillRig rig("mode=wb,autocommit_time=1");
  constexpr int hot_blocks = 4;
  std::array<std::atomic<int>, hot_blocks> answered{};
  rig.write(0, hot_blocks, 0);
  std::atomic<bool> done = false;
  auto reader = in_thread([&] {
    for (int n = 0; !done; n = (n + 1) % hot_blocks) {
      const int least = answered[n];
      const Result<Bytes> bytes = rig.try_read(n);
      if (!bytes || std::to_integer<int>(bytes->front()) < least || bytes->front() != bytes->back())
        return false;
    }
    return true;
  });
  for (int value = 1; value < 256; ++value) {
    for (int n = 0; n < hot_blocks; ++n) {
      rig.write(n, 1, value);
      answered[n] = value;
    }
    rig.read(100 + value * 3, 3);
  }
  done = true;
  CHECK(reader.get());
}

}  // namespace
}  // namespace adacsh::test
