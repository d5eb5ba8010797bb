// One volume's origin hangs, and the others go on.

#include <list>

#include "gate.hpp"

namespace adacsh::test {
namespace {

/// An engine with threads. The origin of volume 1 is behind the gate, and volume 2 is sound.
struct HungRig : EngineRig {
  explicit HungRig(std::string_view settings) : EngineRig(settings), gate(*origin) {
    host.threads = true;
    second_origin = std::make_shared<SimDisk>("second", 2 * mib);
    open();
    second = engine->volume(VolumeNumber{2});
  }

  Result<> write_second(std::uint64_t first, std::uint64_t count, int value) const {
    return second->write(ByteOffset{first * block}, filled(count * block, value));
  }
  bool second_has(std::uint64_t first, std::uint64_t count, int value) const {
    const Bytes all = second_origin->contents();
    return same(std::span(all).subspan(first * block, count * block), filled(count * block, value));
  }
  EngineStatistics now() const { return engine->statistics().value(); }
  /// Lets time pass until the condition holds.
  bool in_time(const std::function<bool()>& condition) const {
    return eventually([&] {
      clock->advance(100ms);
      return condition();
    });
  }

  Gate gate;
  std::shared_ptr<Device> second;
};

TEST_CASE("beside a hung write-back, another volume is cleaned and keeps room for dirty lines") {
  for (const Kind hanging : {Kind::write, Kind::flush}) {
    HungRig rig("mode=wb,sequential_cutoff=never,pause_writeback=0");
    const std::uint64_t lines = rig.now().lines;
    rig.gate.shut(hanging);
    rig.write(0, lines * 6 / 10, 1);
    REQUIRE(rig.gate.holds());
    auto greedy = in_thread([&] { return rig.try_write(lines, lines * 4 / 10, 1); });
    REQUIRE(eventually([&] { return rig.now().held.dirty_lines > lines * 3 / 4; }));

    for (std::uint64_t n = 0; n < 5; ++n) {
      must_not_wait([&] { return rig.write_second(n * 8, 8, 2); });
      must_not_wait([&] { return rig.second->flush(); });
      CHECK(rig.in_time([&] { return rig.now().volumes[1].held.dirty_lines == 0; }));
    }
    CHECK(rig.now().volumes[1].counters.writes.bypassed == 0);
    CHECK(rig.second_has(0, 40, 2));
    rig.gate.open();
    must(greedy.get());
  }
}

TEST_CASE("beside a hung flush, another origin is flushed in time and its copies are confirmed") {
  HungRig rig("mode=wt,sequential_cutoff=never");
  rig.gate.shut(Kind::flush);
  rig.write(0, 20, 1);
  REQUIRE(rig.gate.holds());
  must_not_wait([&] { return rig.try_write(20, 40, 1); });

  const std::uint64_t checkpoints = rig.now().checkpoints;
  int value = 1;
  CHECK(rig.in_time(
      [&] { return rig.write_second(0, 20, ++value) && rig.now().checkpoints > checkpoints + 1; }));
  must(rig.write_second(100, 1, 3));
  // What a power cut would leave now comes to hold the block, and a copy of it.
  CHECK(rig.in_time([&] {
    Random random(1);
    EngineRig copy("mode=wt");
    copy.staging = copy.staging->after_power_cut();
    copy.cache = rig.cache->after_power_cut(random);
    copy.origin = rig.second_origin->clone();
    return copy.try_open() && copy.hits(100) && copy.reads(100, 1, 3);
  }));
}

TEST_CASE("beside a hung drain, other volumes are drained, added and removed") {
  HungRig rig("mode=wb");
  rig.write(0, 4, 1);
  must(rig.write_second(0, 4, 2));
  rig.gate.shut(Kind::write);
  auto drain_of_all = in_thread([&] { return rig.engine->drain(); });
  REQUIRE(rig.gate.holds());
  CHECK(eventually([&] { return rig.second_has(0, 4, 2); }));

  must(rig.write_second(0, 4, 3));
  must_not_wait([&] { return rig.engine->drain(VolumeNumber{2}); });
  CHECK(rig.second_has(0, 4, 3));
  const auto third = std::make_shared<SimDisk>("third", mib);
  must_not_wait([&] { return rig.engine->add_volume({"three", third}); });
  must(rig.write_second(0, 4, 4));
  must_not_wait([&] { return rig.engine->remove_volume(VolumeNumber{2}, DirtyData::drain); });
  CHECK(rig.second_has(0, 4, 4));
  rig.gate.open();
  must(drain_of_all.get());
  CHECK(rig.origin_has(0, 4, 1));
}

TEST_CASE("beside a hung write-back, another origin is marked clean after a switch of the mode") {
  HungRig rig("mode=wb");
  rig.write(0, 4, 1);
  must(rig.write_second(0, 4, 2));
  rig.gate.shut(Kind::write);
  rig.set("mode=wt");
  CHECK(rig.in_time([&] { return rig.second_origin->mark().holding == Holding::clean; }));
  CHECK(rig.second_has(0, 4, 2));
  CHECK(rig.origin->mark().holding == Holding::dirty);
}

TEST_CASE("beside a hung write-back, another volume goes on without a cache that has failed") {
  EngineRig rig("mode=wb");
  std::atomic<bool> broken = false;
  rig.cache->before = [&](const SimDisk::Request& request) -> Result<> {
    if (broken && request.kind != Kind::read) return fail(EIO, "the disk says no");
    return {};
  };
  rig.second_origin = std::make_shared<SimDisk>("second", mib);
  rig.open();
  const auto second = rig.engine->volume(VolumeNumber{2});
  rig.write(0, 4, 1);
  const Gate gate(*rig.origin);
  gate.shut(Kind::write);
  auto drain = in_thread([&] { return rig.engine->drain(VolumeNumber{1}); });
  REQUIRE(gate.holds());
  must(second->write(ByteOffset{0}, filled(block, 2)));
  broken = true;
  must_not_wait([&] { return second->flush(); });
  CHECK(rig.second_origin->contents()[0] == std::byte{2});
  gate.open();
  must(drain.get());
}

TEST_CASE("a detach that waits for a hung miss holds up no hit") {
  HungRig rig("mode=wt");
  rig.read(0);
  rig.gate.shut([](const SimDisk::Request& request) {
    return request.kind == Kind::read && request.offset == 10 * block;
  });
  auto miss = in_thread([&] { return rig.try_read(10); });
  REQUIRE(rig.gate.holds());
  auto detach = in_thread([&] { return rig.engine->detach(DirtyData::drain); });
  CHECK(detach.wait_for(50ms) == std::future_status::timeout);
  must_not_wait([&] { return rig.try_read(0); });
  must_not_wait([&] { return rig.write_second(0, 1, 1); });
  rig.gate.open();
  must(miss.get());
  must(detach.get());
}

TEST_CASE("more hung origins than tasks at once keep no other from being cleaned") {
  EngineRig rig("mode=wb", 16 * mib);
  rig.host.threads = true;
  rig.open();
  std::list<Gate> gates;
  for (int n = 0; n < 20; ++n) {
    const auto origin = std::make_shared<SimDisk>("hung" + std::to_string(n), 64 * kib);
    gates.emplace_back(*origin).shut(Kind::write);
    const VolumeNumber added = must(rig.engine->add_volume({origin->name(), origin}));
    must(rig.engine->volume(added)->write(ByteOffset{0}, filled(block, 1)));
  }
  rig.set("cleaning=acp,pause_writeback=0");
  REQUIRE(gates.front().holds());
  rig.write(0, 1, 2);
  CHECK(eventually([&] {
    rig.clock->advance(100ms);
    return rig.origin_has(0, 1, 2);
  }));
}

}  // namespace
}  // namespace adacsh::test
