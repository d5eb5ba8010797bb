#include "parser/request.hpp"
#include "rig.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {
namespace {

void load_classes(EngineRig& rig, std::string_view rows) {
  const TempDir dir;
  rig.set("io_classes=" +
          dir.write("classes.csv", "IO class id,IO class name,Eviction priority,Allocation\n" +
                                       std::string(rows)));
}

std::uint64_t lines_after_stream(std::string_view settings, std::uint64_t blocks) {
  const EngineRig rig(settings);
  for (std::uint64_t n = 1; n <= blocks; ++n) rig.read(n);
  const EngineStatistics stats = rig.stats();
  CHECK(stats.held.lines + stats.evictions + rig.bypasses(Bypass::sequential) == blocks);
  return stats.held.lines + stats.evictions;
}

TEST_CASE("a sequential stream is cut off always, when the cache is full, or never") {
  const std::uint64_t lines = EngineRig("mode=wt").stats().lines;
  CHECK(lines_after_stream("sequential_cutoff=32K", 300) == 7);
  CHECK(lines_after_stream("sequential_cutoff=full:32K", 300) == lines);
  CHECK(lines_after_stream("sequential_cutoff=never", 300) == 300);
  CHECK(lines_after_stream("sequential_cutoff=0", 300) == 300);
  CHECK(lines_after_stream("sequential_cutoff=32K,sequential_merge=no", 50) == 50);
  CHECK(lines_after_stream("sequential_cutoff=never,volume_cutoff=1:always:16K", 50) == 3);
  CHECK(lines_after_stream(
            "sequential_cutoff=never,volume_cutoff=1:16K/2:8K,volume_cutoff=1:default", 50) == 50);
}

TEST_CASE("128 streams are followed at once, and no more") {
  for (const std::uint64_t streams : {128, 129}) {
    const EngineRig rig("sequential_cutoff=8K");
    for (const std::uint64_t step : {0, 1}) {
      for (std::uint64_t n = 0; n < streams; ++n) rig.read(n * 3 + step);
    }
    CHECK(rig.bypasses(Bypass::sequential) == (streams == 128 ? 128 : 0));
  }
}

TEST_CASE("random requests push out a stream only before its promotion count") {
  const auto cut_off_after_random_reads = [](std::string_view settings) {
    const EngineRig rig(settings);
    for (std::uint64_t n = 1; n <= 3; ++n) rig.read(n);
    for (std::uint64_t n = 0; n < 128; ++n) rig.read(10 + n * 2);
    rig.read(4);
    return rig.bypasses(Bypass::sequential) == 1;
  };
  CHECK(cut_off_after_random_reads("sequential_cutoff=16K:3"));
  CHECK(cut_off_after_random_reads("sequential_cutoff=16K,volume_cutoff=1:always:16K:2"));
  CHECK_FALSE(cut_off_after_random_reads("sequential_cutoff=16K:4"));
  CHECK_FALSE(cut_off_after_random_reads("sequential_cutoff=16K"));
}

TEST_CASE("a write that is cut off leaves no old bytes, and keeps dirty blocks in the cache") {
  EngineRig rig("mode=wb,sequential_cutoff=16K");
  rig.read(0);
  rig.write(1, 1, 1);
  rig.write(0, 8, 2);
  CHECK(rig.stats().held == Occupancy{1, 1, 1, 1});
  CHECK(rig.reads(0, 8, 2));
}

TEST_CASE("nhit brings a line in at its n-th use, once the cache is full enough") {
  EngineRig rig("promotion=nhit,nhit_threshold=3,nhit_trigger=10");
  rig.read(100, rig.stats().lines / 10 + 1);
  CHECK(rig.hits(100));
  for (int use = 1; use <= 3; ++use) CHECK_FALSE(rig.hits(0));
  CHECK(rig.hits(0));
  CHECK(rig.bypasses(Bypass::promotion) == 2);
  rig.set("promotion=always");
  rig.read(1);
  CHECK(rig.hits(1));
}

TEST_CASE("a congested cache device is bypassed for a while") {
  for (const Kind slow : {Kind::read, Kind::write}) {
    EngineRig rig(slow == Kind::read ? "congested_read_threshold_us=2000"
                                     : "congested_write_threshold_us=2000");
    rig.read(0);
    std::chrono::microseconds delay = 2000us;
    rig.cache->before = [&](const SimDisk::Request& request) -> Result<> {
      if (request.kind == slow) rig.clock->advance(delay);
      return {};
    };
    rig.read(0, 2);
    CHECK(rig.hits(0));
    delay = 2001us;
    rig.read(0, 3);
    CHECK_FALSE(rig.hits(0));
    rig.write(1, 1, 1);
    CHECK(rig.bypasses(Bypass::congested) == 2);
    CHECK(rig.stats().counters.bypass_hits == 2);
    rig.clock->advance(21ms);
    CHECK(rig.hits(0));
    CHECK(rig.reads(1, 1, 1));
  }
}

TEST_CASE("readahead rounds a miss up, as far as the next cached block or the end") {
  EngineRig rig("mode=wb,readahead=32K");
  rig.read(0);
  CHECK(rig.stats().held.blocks == 8);
  CHECK(rig.hits(7));
  rig.write(23, 1, 1);
  rig.read(20);
  rig.read(510);
  CHECK(rig.stats().held.blocks == 8 + 4 + 2);
  CHECK(rig.stats().counters.read_aheads == 3);
  CHECK(rig.reads(23, 1, 1));
}

TEST_CASE("metadata_only admits the Associator alone") {
  EngineRig rig("metadata_only=yes");
  rig.second_origin = std::make_shared<SimDisk>("asso", mib);
  rig.open();
  rig.write(0, 1, 1);
  must(rig.engine->volume(VolumeNumber{2})->write(ByteOffset{0}, filled(block, 1)));
  CHECK(rig.bypasses(Bypass::metadata_only) == 1);
  CHECK((rig.stats().volumes[0].held.lines == 0 && rig.stats().volumes[1].held.lines == 1));
}

TEST_CASE("freelist_percent keeps lines free, and cache_replacement chooses the victim") {
  for (const bool lru : {false, true}) {
    EngineRig rig(lru ? "cache_replacement=lru" : "cache_replacement=fifo");
    rig.set("freelist_percent=90");
    const std::uint64_t usable = rig.stats().lines - rig.stats().lines * 9 / 10;
    rig.read(0, usable);
    rig.read(0);
    rig.read(300);
    CHECK(rig.stats().held.lines == usable);
    CHECK(rig.hits(0) == lru);
  }
}

TEST_CASE("IO classes are pinned, capped, uncached or evicted by priority, also after a restart") {
  EngineRig rig("sequential_cutoff=never", mib, 4 * kib, 4 * mib);
  load_classes(rig,
               "0,unclassified,100,1\n1,lba:lt:80,,1\n2,lba:ge:80&lba:lt:160,5,1\n"
               "3,lba:ge:160&lba:lt:800,200,0.1\n4,request_size:12288,1,0\n");
  rig.read(0, 10);
  rig.read(10, 10);
  rig.read(20, 80);
  rig.read(200, 3);
  EngineStatistics stats = rig.stats();
  CHECK(stats.io_classes[3].held.lines == stats.lines / 10);
  CHECK(stats.io_classes[4].counters.reads.bypassed == 1);
  CHECK(rig.bypasses(Bypass::io_class) == 1);
  REQUIRE(stats.volumes[0].io_classes.size() == 4);
  for (const IoClassStatistics& part : stats.volumes[0].io_classes) {
    CHECK(part.held == stats.io_classes[part.definition.id].held);
    CHECK(part.counters == stats.io_classes[part.definition.id].counters);
  }

  rig.stop(DirtyData::keep);
  rig.open();
  for (int n = 300; n < 900; n += 10) rig.read(n, 10);
  rig.read(50);
  stats = rig.stats();
  CHECK((stats.io_classes[1].held.lines == 10 && stats.io_classes[2].held.lines == 10));
  CHECK(stats.io_classes[3].held.lines == 0);
  CHECK(rig.bypasses(Bypass::no_room) == 1);

  load_classes(rig, "0,unclassified,100,1\n1,lba:lt:80,,1\n5,metadata|lba:ge:7200,0,1\n");
  CHECK(rig.told(EngineEventKind::rule_ignored, "metadata"));
  for (int n = 900; n < 1024; ++n) rig.read(n);
  load_classes(rig, "1,lba:lt:80,,1\n6,lba:ge:80,0,1\n");
  for (int n = 300; n < 900; n += 10) rig.read(n, 10);
  CHECK((rig.hits(0) && !rig.hits(10)));
  rig.set("io_classes=none");
  CHECK(rig.stats().io_classes.size() == 1);
}

TEST_CASE("rules run by ascending id, from left to right, until done") {
  struct Row {
    const char* rules;
    std::uint8_t expected;
  };
  for (const Row row : {
           Row{"1,lba:8,1,1\n2,request_size:le:4096,1,1", 2},
           Row{"2,request_size:le:4096,1,1\n1,lba:8&done,1,1", 1},
           Row{"1,lba:ne:8&done,1,1\n2,core_id:eq:1,1,1", 2},
           Row{"1,io_direction:write|lba:gt:7,1,1", 1},
           Row{"1,io_direction:write&lba:8|lba:8,1,1", 0},
           Row{"1,lba:8|lba:9&io_direction:write,1,1", 0},
           Row{"1,io_direction:read,1,1\n2,io_class:1&lba:lt:9,1,1\n3,io_class:1,1,1", 2},
           Row{"1,direct,1,1\n2,file_size:le:4096&done,1,1\n3,core_id:2,1,1", 0},
       }) {
    CAPTURE(std::string(row.rules));
    EngineRig rig("mode=wt", 256 * kib);
    load_classes(rig, row.rules);
    rig.read(1);
    for (const IoClassStatistics& io_class : rig.stats().io_classes) {
      CHECK(io_class.counters.reads.total() == (io_class.definition.id == row.expected ? 1 : 0));
    }
  }
}

TEST_CASE("an IO class file from a spreadsheet loads like a clean one") {
  const std::vector<IoClass> expected{{0, "unclassified", 22, 100},
                                      {7, "lba:ge:2000", std::nullopt, 25}};
  for (const char* text : {
           "IO class id,IO class name,Eviction "
           "priority,Allocation\n0,unclassified,22,1\n7,lba:ge:2000,,0.25",
           "\xef\xbb\xbf\r\nIO class id;IO class name;Eviction "
           "priority;Allocation;\r\n;;;;\r\n7;lba:ge:2000;;0,25;\r\n0;unclassified;22;1,00;"
           "\r\n\r\n",
           "Classes, as of May\n# Exported: 2024-05-24\nIO class id,IO class name,Eviction "
           "priority,Allocation\n0,unclassified,22,1\n7,lba:ge:2000,,0.25\n",
           "sep=,\r\"ALLOCATION\", io class id ,Eviction priority,IO class "
           "name,Remark\r\"0,25\",7,\"\",\"lba:ge:2000\",\"a "
           "\"\"b\"\"\"\r100%,0.0,22,Unclassified\r",
           "IO class id\tIO class name\tEviction "
           "priority\tAllocation\n0\tunclassified\t22\t1\n7\tlba:ge:2000\t\t.25\n",
       }) {
    CHECK(must(parse_io_classes(text)) == expected);
  }
}

TEST_CASE("a bad IO class file names its line, and changes nothing") {
  const std::string start =
      "IO class id,IO class name,Eviction priority,Allocation\n\n1,lba:1,1,1\n";
  for (const char* row : {"1,lba:2,1,1", "33,lba:1,1,1", "2,lba:1,256,1", "2,lba:1,1,1.5",
                          "2,lba:1,1,0,5", "2,lba:1,1", "2,lba:1,1,nan", "2,lbx:1,1,1",
                          "2,lba:eg:1,1,1", "2,lba:-1,1,1", "2,lba:1&,1,1", "2,io_direction:up,1,1",
                          "0,lba:1,1,1", "2,unclassified,1,1", "2,\"lba:1,1,1"}) {
    CHECK_MESSAGE(must_fail(parse_io_classes(start + row)).text.starts_with("line 4: "),
                  std::string(row));
  }
  CHECK(
      must_fail(parse_io_classes("0,unclassified,22,1\n")).text.starts_with("line 1: the header"));
  must_fail(parse_io_classes(""));
  const TempDir dir;
  CHECK(must_fail(
            parser::parse_request("CSET mode=wb,io_classes=" + dir.write("bad.csv", start + "x")))
            .text.contains("bad.csv, line 4"));
}

}  // namespace
}  // namespace adacsh::test
