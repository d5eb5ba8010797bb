#include "rig.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {
namespace {

TEST_CASE("write-back is sorted and merged, with one flush, and reports its progress") {
  EngineRig rig("mode=wb");
  std::vector<Progress> reports;
  rig.host.on_progress = [&](const Progress& progress) { reports.push_back(progress); };
  for (const int at : {52, 3, 50, 1, 51, 2, 9}) rig.write(at, 1, 1);
  rig.open();
  CHECK(reports.at(0).job == "recovering");
  rig.origin->take_log();
  CHECK(must(rig.engine->drain()).starts_with("28 KiB"));
  const auto log = rig.origin->take_log();
  REQUIRE(count_of(log, Kind::write) == 3);
  CHECK((log[0].offset == block && log[0].bytes == 3 * block));
  CHECK((log[1].offset == 9 * block && log[2].offset == 50 * block && log[2].bytes == 3 * block));
  CHECK(count_of(log, Kind::flush) == 1);
  CHECK((reports.back().job == "draining" && reports.back().done_bytes == 7 * block));

  rig.set("fua=yes");
  for (const int at : {1, 3, 5}) rig.write(at, 1, 2);
  must(rig.engine->drain());
  CHECK(count_of(rig.origin->take_log(), Kind::flush) >= 3);
}

TEST_CASE("alru takes stale lines when the cache is idle, a few at a time") {
  EngineRig rig(
      "mode=wb,alru_wake_up=5,alru_staleness_time=30,alru_flush_max_buffers=4,alru_activity_"
      "threshold=2000");
  rig.write(0, 6, 1);
  rig.pass(29s);
  CHECK(rig.dirty() == 6);
  rig.pass(4s);
  CHECK(rig.dirty() == 6);  // Asleep.
  rig.write(10, 1, 1);
  rig.pass(1s);
  CHECK(rig.dirty() == 7);  // Not idle.
  rig.pass(5s);
  CHECK(rig.dirty() == 3);
  rig.pass(0s);
  rig.pass(0s);
  CHECK(rig.dirty() == 1);
  CHECK(rig.stats().dirty_for == 39s);
}

TEST_CASE("acp takes a few lines at every wake-up, idle or not") {
  EngineRig rig("mode=wb,cleaning=acp,acp_wake_up=100,acp_flush_max_buffers=3");
  rig.write(0, 8, 1);
  rig.pass(0ms);
  CHECK(rig.dirty() == 5);
  rig.pass(99ms);
  CHECK(rig.dirty() == 5);
  rig.pass(1ms);
  CHECK(rig.dirty() == 2);
}

TEST_CASE("the watermarks clean under load, but not under nop") {
  for (const bool nop : {false, true}) {
    EngineRig rig(nop ? "mode=wb,cleaning=nop" : "mode=wb");
    rig.set("high_watermark=30,low_watermark=10");
    const std::uint64_t lines = rig.stats().lines;
    rig.write(0, lines * 3 / 10 - 1, 1);
    rig.pass(0s);
    CHECK(rig.stats().counters.cleaned_bytes == 0);
    rig.write(400, 1, 1);
    rig.pass(nop ? 1h : 0h);
    CHECK(rig.dirty() == (nop ? lines * 3 / 10 : lines / 10));
  }
}

TEST_CASE("the watermarks hold within the lines that a class can get") {
  EngineRig rig("mode=wb,sequential_cutoff=never,high_watermark=50,low_watermark=25");
  const std::uint64_t lines = rig.stats().lines;
  std::uint64_t room = lines / 4;
  const TempDir dir;
  const auto load_class = [&](const std::string& row) {
    rig.set(
        "io_classes=" +
        dir.write(
            "classes.csv",
            "IO class id,IO class name,Eviction priority,Allocation\n0,unclassified,30,1\n" + row));
  };
  SUBCASE("an allocation") { load_class("1,io_direction:write,5,0.25"); }
  SUBCASE("a class that is kept longer") {
    load_class("1,io_direction:read,5,1");
    rig.read(250, lines - room);
  }
  SUBCASE("a reserve") {
    rig.set("freelist_percent=50");
    room = lines - lines / 2;
  }
  rig.write(0, room / 2 - 1, 1);
  rig.pass(0s);
  CHECK(rig.stats().counters.cleaned_bytes == 0);
  for (std::uint64_t block_number = room / 2; block_number < 240; ++block_number) {
    rig.write(block_number, 1, 1);
    rig.pass(0s);
    REQUIRE(rig.dirty() < room / 2);
    REQUIRE(rig.dirty() >= (room - lines / 32) / 4);  // A full cache keeps spare lines.
  }
  CHECK(rig.bypasses(Bypass::no_room) == 0);
}

TEST_CASE("the dirty share is capped, and at the cap nothing holds cleaning back") {
  EngineRig rig("mode=wb,cleaning=nop,dirty_limit=25,writeback_delay=1h,writeback_rate=1");
  const std::uint64_t limit = rig.stats().lines / 4;
  for (int n = 0; n < 100; ++n) rig.write(n, 1, 1);
  CHECK(rig.dirty() == limit);
  CHECK(rig.bypasses(Bypass::dirty_limit) == 100 - limit);
  CHECK(rig.reads(0, 100, 1));
  CHECK(rig.hits(99));
  rig.pass(0s);
  CHECK(rig.dirty() < limit);
}

TEST_CASE("max_age cleans a line however often it is written") {
  EngineRig rig("mode=wb,cleaning=nop,max_age=8s");
  for (int second = 0; second < 7; ++second) {
    rig.write(0, 1, 1);
    rig.pass(1s);
    CHECK(rig.dirty() == 1);
  }
  rig.write(0, 2, 2);
  rig.pass(2s);
  CHECK((rig.origin_has(0, 1, 2) && rig.dirty() == 1));
}

TEST_CASE("pause_writeback, writeback_delay and writeback_running hold cleaning back") {
  SUBCASE("after a write to the origin") {
    EngineRig rig("mode=wt,cleaning=acp,pause_writeback=500");
    rig.write(0, 1, 1);
    rig.set("mode=wb");
    rig.write(1, 1, 1);
    rig.pass(499ms);
    CHECK(rig.dirty() == 1);
    rig.pass(1ms);
    CHECK(rig.dirty() == 0);
  }
  SUBCASE("after the cache became dirty") {
    EngineRig rig("mode=wb,cleaning=acp,writeback_delay=30");
    rig.pass(1min);
    rig.write(0, 1, 1);
    rig.pass(29s);
    rig.write(1, 1, 1);
    CHECK(rig.dirty() == 2);
    rig.pass(1s);
    CHECK(rig.dirty() == 0);
  }
  SUBCASE("for good") {
    EngineRig rig("mode=wb,cleaning=acp,writeback_running=no,max_age=1s");
    rig.write(0, 200, 1);
    rig.pass(1h);
    CHECK(rig.dirty() == 200);
    must(rig.engine->drain());
    CHECK(rig.dirty() == 0);
  }
}

TEST_CASE("writeback_rate limits the sectors a second") {
  EngineRig rig("mode=wb,cleaning=acp,writeback_rate=80");
  rig.write(0, 100, 1);
  for (int tick = 0; tick <= 50; ++tick) rig.pass(100ms);
  CHECK(rig.dirty() >= 49);
  CHECK(rig.dirty() <= 51);
  CHECK(rig.stats().writeback_rate_sectors == 80);
}

TEST_CASE("writeback_percent steers the dirty share, faster the further it is off") {
  EngineRig rig("mode=wb,cleaning=acp,writeback_percent=10,high_watermark=100", 4 * mib);
  const std::uint64_t target = rig.stats().lines / 10;
  rig.write(0, target + 400, 1);
  rig.pass(0s);
  CHECK(rig.stats().writeback_rate_sectors == 80);
  for (int second = 0; second < 20; ++second) rig.pass(1s);
  CHECK(rig.dirty() > target + 150);
  CHECK(rig.stats().writeback_rate_sectors < 70);
  for (int second = 0; second < 200; ++second) rig.pass(1s);
  CHECK(rig.dirty() == target);
}

TEST_CASE("cleaner mode brings nothing in and cleans everything") {
  EngineRig rig("mode=wb,cleaning=nop");
  rig.write(0, 5, 1);
  rig.set("cleaner=yes");
  rig.write(10, 1, 2);
  rig.read(20);
  CHECK(rig.bypasses(Bypass::cleaner) == 2);
  rig.pass(0s);
  CHECK(rig.stats().held == Occupancy{5, 0, 5, 0});
  CHECK(rig.origin_has(0, 5, 1));
}

}  // namespace
}  // namespace adacsh::test
