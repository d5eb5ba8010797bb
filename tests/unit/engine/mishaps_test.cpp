// Faults that coincide, which the seeded power cuts reach seldom or never.

#include <atomic>
#include <future>
#include <latch>
#include <thread>

#include "adacsh/engine/offline/offline.hpp"
#include "adacsh/origins/local/local_origin.hpp"
#include "rig.hpp"
#include "tests/support/forked.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {
namespace {

/// Adds volume 2, and returns it.
std::shared_ptr<Device> add_second_volume(EngineRig& rig) {
  rig.second_origin = std::make_shared<SimDisk>("second", mib);
  return rig.engine->volume(must(rig.engine->add_volume({"two", rig.second_origin})));
}

TEST_CASE("a cache that drops out just before a stop gives its dirty data back") {
  EngineRig rig("mode=wb");
  rig.write(0, 2, 1);
  rig.flush();
  rig.pass(1s);
  rig.cache->before = [](const SimDisk::Request&) -> Result<> { return fail(EIO, "unplugged"); };
  must_fail(rig.engine->stop(DirtyData::keep));
  rig.cache->before = {};
  rig.open();
  CHECK(rig.reads(0, 2, 1));
}

TEST_CASE("a damaged journal does not bring back data that was dirty before a drain") {
  EngineRig rig("mode=wb");
  rig.write(0, 1, 1);
  rig.flush();
  rig.cache->take_log();
  must(rig.engine->drain());
  const engine::Layout layout = rig.layout();
  const auto log = rig.cache->take_log();
  const auto cleaning = std::ranges::find_if(log, [&](const SimDisk::Request& request) {
    return request.kind == Kind::write &&
           request.offset / block - layout.journal_start() < layout.journal_blocks;
  });
  REQUIRE(cleaning != log.end());
  rig.set("mode=pt");
  rig.write(0, 1, 2);
  rig.flush();
  SUBCASE("a later record shows the damage") { rig.damage(cleaning->offset / block); }
  SUBCASE("it looks like the end of the journal") {
    const std::uint64_t end = (layout.journal_start() + layout.journal_blocks) * block;
    rig.cache->overwrite(cleaning->offset, filled(end - cleaning->offset, 0));
  }
  for (int start = 0; start < 2; ++start) {
    rig.open();
    CHECK(rig.dirty() == 0);
    CHECK(rig.reads(0, 1, 2));
  }
  rig.stop(DirtyData::drain);
  CHECK(rig.origin_has(0, 1, 2));
}

TEST_CASE("a block that a write takes back from the cleaner survives the loss of its placing") {
  EngineRig rig("mode=wb", mib, 8 * kib);
  rig.write(0, 1, 4);
  rig.write(0, 1, 1);  // Half a line cannot move, so this is a payload.
  rig.flush();
  std::latch sent(1), may_retire(1), committing(1), may_commit(1);
  std::atomic<int> origin_flushes = 0, cache_flushes = 0;
  rig.origin->before = [&](const SimDisk::Request& request) -> Result<> {
    if (request.kind != Kind::flush || origin_flushes++ > 0) return {};
    sent.count_down();
    may_retire.wait();
    return {};
  };
  // The first flush begins before block 0 is placed, and the power fails during the second.
  std::shared_ptr<SimDisk> cache_after, origin_after;
  rig.cache->before = [&](const SimDisk::Request& request) -> Result<> {
    const int nth = request.kind == Kind::flush ? ++cache_flushes : 0;
    if (nth == 1) {
      committing.count_down();
      may_commit.wait();
    } else if (nth == 2) {
      cache_after = rig.cache->clone();
      origin_after = rig.origin->clone();
    }
    return {};
  };
  auto drain = std::async(std::launch::async, [&] { return rig.engine->drain(); });
  sent.wait();
  rig.write(5, 1, 3);
  auto flush = std::async(std::launch::async, [&] { return rig.volume->flush(); });
  committing.wait();
  may_retire.count_down();
  while (rig.stats().counters.cleaned_bytes == 0) std::this_thread::sleep_for(1ms);
  rig.set("mode=wt");
  auto write = std::async(std::launch::async, [&] { return rig.try_write(0, 1, 2); });
  write.wait_for(100ms);
  may_commit.count_down();
  must(drain.get());
  must(flush.get());
  must(write.get());

  rig.cut_power();
  rig.cache = cache_after;
  rig.origin = origin_after;
  rig.damage_data(1);
  rig.open();
  CHECK((rig.reads(0, 1, 1) && rig.reads(5, 1, 3)));
}

TEST_CASE("the lines of a changed origin are not reused until the root has voided them") {
  EngineRig rig("mode=wt", mib, 8 * kib);
  must(add_second_volume(rig)->write(ByteOffset{0}, filled(2 * block, 1)));
  must(rig.engine->remove_volume(VolumeNumber{2}, DirtyData::keep));
  ++rig.second_origin->stamp;
  rig.set("mode=wb");
  rig.write(100, 1, 2);

  std::shared_ptr<SimDisk> cache_after, second_after;
  bool interrupted = false;
  rig.cache->before = [&](const SimDisk::Request& request) -> Result<> {
    if (request.kind != Kind::write || std::exchange(interrupted, true)) return {};
    rig.write(0, 1, 3);
    rig.flush();
    cache_after = rig.cache->clone();
    second_after = rig.second_origin->clone();
    return {};
  };
  must(rig.engine->add_volume({"two", rig.second_origin}));
  rig.cut_power();
  rig.cache = cache_after;
  rig.second_origin = second_after;
  rig.open();
  CHECK(rig.reads(0, 1, 3));
}

TEST_CASE("a block that changes volumes during a write-back is judged by its own origin") {
  EngineRig rig("mode=wb,cleaning=acp,pause_writeback=0,writeback_jobs=1");
  const auto second = add_second_volume(rig);
  rig.write(0, 1, 1);
  for (const std::uint64_t at : {0, 10})
    must(second->write(ByteOffset{at * block}, filled(block, 2)));
  bool begun = false;
  bool moved = false;
  rig.second_origin->before = [&](const SimDisk::Request& request) -> Result<> {
    if (moved && request.kind == Kind::flush) return fail(EIO, "the disk says no");
    if (request.kind != Kind::write || std::exchange(begun, true)) return {};
    must(second->zero(ByteOffset{10 * block}, block, {}));
    must(rig.volume->zero(ByteOffset{0}, block, {}));
    must(second->write(ByteOffset{10 * block}, filled(block, 3)));
    moved = true;
    return {};
  };
  rig.pass(1s);
  REQUIRE(moved);
  rig.second_origin->lose_unflushed();
  rig.second_origin->before = {};
  must(rig.engine->drain());
  CHECK(rig.second_origin->contents()[10 * block] == std::byte{3});
}

TEST_CASE("an offline drain frees an origin whose mark alone still says dirty") {
  for (const bool read_only : {false, true}) {
    EngineRig rig("mode=wb,cleaning=acp");
    rig.write(0, 1, 1);
    rig.pass(1s);
    REQUIRE(rig.dirty() == 0);
    if (read_only) {
      rig.origin->write_protected = true;
      rig.open();
      rig.stop(DirtyData::keep);
    } else {
      rig.origin->before = failing(Kind::mark);
      must_fail(rig.engine->stop(DirtyData::keep));
    }
    rig.origin->write_protected = false;
    rig.origin->before = {};
    const auto last_seen = [&](const std::string&) -> Result<std::shared_ptr<Origin>> {
      return rig.origin;
    };
    must(drain_cache({rig.cache}, {.open = last_seen}, rig.host));
    CHECK(rig.origin->mark().holding == Holding::clean);
  }
}

TEST_CASE("abandoning one volume does not hide damage to the dirty data of another") {
  EngineRig rig("mode=wb");
  must(add_second_volume(rig)->write(ByteOffset{0}, filled(block, 1)));
  rig.write(0, 1, 2);
  rig.stop(DirtyData::keep);
  for (const auto copy : {engine::Copy::a, engine::Copy::b}) {
    rig.damage(rig.layout().table_start(copy));
  }
  const OriginChoice second{.given = {rig.second_origin}};
  CHECK(must_fail(abandon_dirty_data({rig.cache}, second, rig.host)).text.contains("is damaged"));
  CHECK(must_fail(rig.try_open()).text.contains("is damaged"));
  rig.host.force = true;
  must(abandon_dirty_data({rig.cache}, second, rig.host));
}

TEST_CASE("a mark that a kill left unflushed is flushed before a start relies on it") {
  for (const bool with_cache : {false, true}) {
    EngineRig rig("mode=wb");
    rig.write(0, 1, 1);
    rig.flush();
    if (!with_cache) must(rig.engine->drain());
    rig.origin->before = failing(Kind::mark_flush);
    must_fail(with_cache ? rig.engine->stop(DirtyData::keep)
                         : rig.engine->detach(DirtyData::drain));
    const Mark found = rig.origin->mark();
    // The next start gets as far as its own mark.
    rig.origin->before = failing(Kind::mark);
    const auto cache = std::exchange(rig.cache, with_cache ? rig.cache : nullptr);
    CHECK(rig.try_open().has_value() == !with_cache);
    rig.cut_power();
    CHECK(rig.origin->mark() == found);
    rig.origin->before = {};
    rig.cache = cache;
    rig.open();
    CHECK(rig.reads(0, 1, 1));
  }
}

TEST_CASE("a raw disk that is cached read-only stays warm until it is written without the cache") {
  const TempDir dir;
  in_fork([&] {
    ::setenv("ADACSH_STATE_DIR", (dir / "state").c_str(), 1);  // NOLINT(concurrency-mt-unsafe)
    const auto disk = std::make_shared<SimDisk>("raw", 3 * mib);
    const auto cache = std::make_shared<SimDisk>("cache", mib);
    const ByteOffset middle{3 * mib / 2};
    const auto open = [&](const std::optional<CacheDevices>& devices) {
      disk->write_protected = devices.has_value();
      return must(Engine::open({}, {.threads = false},
                               {{"raw", sampled_origin(disk, "serial 1", "/dev/raw")}}, devices));
    };
    const auto hits_reading = [&](int value) {
      const auto engine = open(CacheDevices{cache});
      Bytes bytes(block);
      must(engine->volume(VolumeNumber{1})->read(middle, bytes));
      CHECK(same(bytes, filled(block, value)));
      must(engine->stop(DirtyData::keep));
      return engine->statistics().value().counters.reads.hits;
    };
    for (int value = 0; value < 3; ++value) {
      CHECK(hits_reading(value) == 0);
      CHECK(hits_reading(value) == 1);
      must(open({})->volume(VolumeNumber{1})->write(middle, filled(block, value + 1)));
    }
  });
}

}  // namespace
}  // namespace adacsh::test
