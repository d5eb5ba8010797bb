#include "rig.hpp"

namespace adacsh::test {
namespace {

using engine::Copy;

TEST_CASE("a 4 KiB write and a flush are its block, a record and one flush of the cache device") {
  EngineRig rig("mode=wb");
  rig.write(0, 1, 1);
  rig.flush();
  rig.cache->take_log();
  rig.origin->take_log();
  for (const int first : {0, 7}) {
    rig.write(first, 1, 2);
    rig.flush();
    rig.flush();
    const auto log = rig.cache->take_log();
    REQUIRE(log.size() == 3);
    CHECK((log[0].bytes == block && log[1].bytes == block && log[2].kind == Kind::flush));
  }
  CHECK(rig.origin->take_log().empty());
  rig.cut_power();
  rig.open();
  CHECK((rig.reads(0, 1, 2) && rig.reads(7, 1, 2)));
  CHECK(rig.told(EngineEventKind::attached, "recovered"));
}

TEST_CASE("unflushed data is committed after autocommit_blocks or autocommit_time") {
  const auto survives = [](EngineRig& rig, int blocks, std::chrono::milliseconds wait) {
    for (int n = 0; n < blocks; ++n) rig.write(n, 1, 1);
    rig.pass(wait);
    rig.cut_power();
    rig.open();
    return rig.reads(0, blocks, 1);
  };
  for (const bool enough : {false, true}) {
    EngineRig by_blocks("mode=wb,autocommit_blocks=3", 4 * mib);
    CHECK(survives(by_blocks, enough ? 3 : 2, 0ms) == enough);
    EngineRig by_time("mode=wb,autocommit_time=50");
    CHECK(survives(by_time, 1, enough ? 50ms : 49ms) == enough);
    EngineRig on_pmem("mode=wb");
    on_pmem.medium = enough ? CacheMedium::pmem : CacheMedium::ssd;
    on_pmem.open();
    on_pmem.write(100, 64, 1);
    CHECK(on_pmem.stats().commits == (enough ? 1 : 0));
  }
}

TEST_CASE("a write that went straight to the origin is flushed after autocommit_time") {
  for (const std::string way : {"mode=wa", "mode=pt", "mode=wb,metadata_only=yes"}) {
    for (const bool enough : {false, true}) {
      EngineRig rig(way + ",autocommit_time=50");
      rig.write(0, 1, 1);
      rig.pass(enough ? 50ms : 49ms);
      rig.pass(enough ? 1s : 0s);
      CHECK(count_of(rig.origin->take_log(), Kind::flush) == (enough ? 1 : 0));
      rig.cut_power();
      CHECK(rig.origin_has(0, 1, enough ? 1 : 0));
    }
  }
}

TEST_CASE("a dirty entry that a kill has left without its data is an error") {
  EngineRig rig("mode=wb");
  rig.write(0, 16, 1);
  rig.flush();
  rig.cache->overwrite((rig.layout().data_start() + 5) * block, filled(block, 0));
  rig.open();
  CHECK(must_fail(rig.try_read(5)).code == EIO);  // A kill loses no write, so that is damage.
}

TEST_CASE("a last record that a power cut has left without some of its data is not believed") {
  EngineRig rig("mode=wb");
  rig.write(0, 16, 1);
  rig.flush();
  rig.write(8, 16, 2);
  rig.flush();
  rig.cache->overwrite((rig.layout().data_start() + 21) * block, filled(block, 0));
  rig.cut_power();
  rig.open();
  CHECK((rig.reads(0, 16, 1) && rig.reads(16, 8, 0)));
}

TEST_CASE("the cache is warm after a stop, and nearly so after a kill on a read-mostly load") {
  EngineRig rig("mode=wt", 8 * mib, 4 * kib, 6 * mib);
  Random random(1);
  Bytes model(1536);
  for (int n = 0; n < 3000; ++n) {
    const std::uint64_t at = random() % model.size();
    if (n % 20 != 0) {
      rig.read(at);
    } else {
      model[at] = static_cast<std::byte>(n / 20 + 1);
      rig.write(at, 1, static_cast<int>(model[at]));
    }
  }
  const std::uint64_t before = rig.stats().held.lines;
  rig.open();
  CHECK(rig.stats().held.lines * 100 >= before * 95);
  for (std::uint64_t at = 0; at < model.size(); ++at)
    REQUIRE(rig.reads(at, 1, static_cast<int>(model[at])));
  CHECK(rig.stats().counters.reads.hits * 100 >= before * 95);

  rig.stop(DirtyData::drain);
  rig.open();
  CHECK(rig.stats().held.lines == model.size());
}

TEST_CASE("write-through never writes cache contents to the origin") {
  EngineRig rig("mode=wt");
  rig.write(0, 40, 1);
  rig.pass(1s);
  rig.write(3, 2, 2);
  rig.cut_power();
  rig.origin->take_log();
  rig.open();
  CHECK(rig.dirty() == 0);
  must(rig.volume->write(ByteOffset{100}, filled(10, 3)));
  rig.stop(DirtyData::drain);
  CHECK(count_of(rig.origin->take_log(), Kind::write) == 1);
  CHECK(rig.stats().counters.origin.bytes_written == 10);
}

TEST_CASE(
    "a damaged clean block comes from the origin, and a dirty one is an error with its range") {
  EngineRig rig("mode=wt");
  rig.write(1, 1, 1);
  rig.set("mode=wb");
  rig.write(2, 1, 2);
  rig.write(3, 1, 3);
  rig.stop(DirtyData::keep);
  rig.damage_data(1);
  rig.damage_data(2);
  rig.open();
  CHECK(rig.reads(1, 1, 1));
  CHECK(rig.stats().damaged_clean_blocks == 1);
  CHECK(rig.hits(1));
  for (int n = 0; n < 20; ++n)
    CHECK(must_fail(rig.try_read(2)).text.contains("bytes 8192 to 12287"));
  CHECK(rig.told(EngineEventKind::data_damaged, "8192"));
  CHECK(rig.stats().state == CacheState::running);

  CHECK(must_fail(rig.engine->drain()).text.contains("8192"));
  CHECK(rig.origin_has(3, 1, 3));
  rig.write(2, 1, 4);
  must(rig.engine->drain());
  CHECK(rig.origin_has(2, 1, 4));
}

TEST_CASE("one damaged copy of a superblock, root or table page is repaired from the other") {
  EngineRig rig("mode=wb");
  rig.write(0, 20, 1);
  const engine::Layout layout = rig.layout();
  for (const Copy copy : {Copy::a, Copy::b, Copy::a}) {
    rig.stop(DirtyData::keep);
    for (const std::uint64_t at : {std::uint64_t{std::to_underlying(copy)}, layout.root_start(copy),
                                   layout.table_start(copy)}) {
      rig.damage(at);
    }
    rig.open();
    CHECK(rig.reads(0, 20, 1));
  }
}

TEST_CASE("a sealed tail survives the damage of either slot, and that of both is an error") {
  for (const int slots : {1, 2, 3}) {
    EngineRig rig("mode=wb");
    rig.write(0, 1, 1);
    rig.flush();
    rig.pass(1s);
    rig.cut_power();
    for (const Copy slot : {Copy::a, Copy::b}) {
      if ((slots >> std::to_underlying(slot) & 1) != 0) rig.damage(rig.layout().tail_start(slot));
    }
    if (slots == 3) {
      CHECK(must_fail(rig.try_open()).text.contains("both tails"));
    } else {
      rig.open();
      CHECK(rig.reads(0, 1, 1));
    }
  }
}

TEST_CASE("damage of the ring is noticed however far it reaches") {
  EngineRig rig("mode=wb", 16 * mib, 8 * kib, 4 * mib);
  rig.write(0, 200, 1);
  rig.flush();
  const engine::Layout layout = rig.layout();
  // Half a line cannot move, so each of these takes two blocks of the ring.
  for (int n = 0; n < 100; ++n) {
    rig.write(n * 2UL, 1, 2);
    rig.flush();
  }
  REQUIRE(rig.stats().checkpoints == 0);
  rig.cut_power();
  for (std::uint64_t n = 0; n < 190; ++n) rig.damage(layout.journal_start() + n);
  CHECK(must_fail(rig.try_open()).text.contains("journal record 0 is damaged"));
}

TEST_CASE("damaged metadata is an error that names it, unless only clean lines were lost") {
  for (const bool dirty : {false, true}) {
    EngineRig rig(dirty ? "mode=wb" : "mode=wt");
    rig.write(0, 200, 1);  // A tail slot cannot hold so many changes.
    rig.flush();
    const engine::Layout layout = rig.layout();
    const char* named = "table pages";
    rig.pass(1s);
    rig.pass(1s);
    const auto running = rig.cache->clone();
    const auto origin = rig.origin->clone();
    rig.stop(DirtyData::keep);
    for (const bool journal : {false, true}) {
      if (journal) {
        rig.cache = running;
        rig.origin = origin;
        rig.damage(layout.journal_start());
        named = "journal record";
      } else {
        for (const Copy copy : {Copy::a, Copy::b}) rig.damage(layout.table_start(copy));
      }
      if (dirty) {
        CHECK(must_fail(rig.try_open()).text.contains(named));
        continue;
      }
      rig.open();
      CHECK(rig.told(EngineEventKind::lines_dropped, named));
      CHECK(rig.reads(0, 20, 1));
    }
  }
}

TEST_CASE("a device that is no cache, or not all of one, is refused") {
  EngineRig rig("mode=wt");
  rig.read(0);
  rig.stop(DirtyData::keep);
  const auto good = rig.cache;
  const auto refusal = [&](std::shared_ptr<SimDisk> cache) {
    rig.cache = std::move(cache);
    return must_fail(rig.try_open()).text;
  };
  CHECK(refusal(good->clone(mib / 2)).contains("restore its size"));
  rig.line_size = 8 * kib;
  CHECK(refusal(good).contains("has lines of 4 KiB"));
  rig.line_size.reset();
  rig.metadata = std::make_shared<SimDisk>("metadata", mib);
  CHECK(refusal(good).contains("holds its own metadata"));
  rig.metadata.reset();
  rig.cache = good->clone();
  for (const Copy copy : {Copy::a, Copy::b}) rig.damage(rig.layout().root_start(copy));
  CHECK(refusal(rig.cache).contains("both roots"));
  for (const int copy : {0, 1}) rig.damage(copy);
  CHECK(refusal(rig.cache).contains("damaged superblock"));
  rig.cache->overwrite(0, filled(2 * block, 7));
  CHECK(refusal(rig.cache).contains("is no adacsh cache"));
}

TEST_CASE("a cache with its metadata on another device needs that very device") {
  EngineRig rig("mode=wb");
  rig.cache = std::make_shared<SimDisk>("data", mib);
  const auto metadata = rig.metadata = std::make_shared<SimDisk>("metadata", 64 * kib);
  rig.open();
  rig.write(0, 2, 1);
  rig.stop(DirtyData::keep);
  rig.metadata.reset();
  CHECK(must_fail(rig.try_open()).text.contains("name that as metadata_device"));
  rig.metadata = std::make_shared<SimDisk>("blank", 64 * kib);
  CHECK(must_fail(rig.try_open()).text.contains("is not the metadata device"));
  rig.metadata = metadata;
  rig.open();
  CHECK(rig.reads(0, 2, 1));
}

}  // namespace
}  // namespace adacsh::test
