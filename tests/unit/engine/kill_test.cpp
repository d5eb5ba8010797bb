#include "adacsh/engine/format/root.hpp"
#include "adacsh/engine/offline/offline.hpp"
#include "adacsh/engine/store/media.hpp"
#include "rig.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {
namespace {

std::span<std::byte> staging_area_of(const EngineRig& rig) {
  REQUIRE(rig.staging->areas.size() == 1);
  return rig.staging->areas.begin()->second->bytes();
}

/// Block 0 is flushed as ones, and then answered as twos. The engine is killed.
struct KilledRig : EngineRig {
  KilledRig() : EngineRig("mode=wb") {
    write(0, 1, 1);
    flush();
    write(0, 1, 2);
    volume.reset();
    engine.reset();
  }
};

TEST_CASE("answered writes, zeroes and trims survive a kill in every mode, with no flush") {
  for (const EngineMode mode : all_engine_modes) {
    CAPTURE(name_of(mode));
    EngineRig rig(std::string("mode=").append(name_of(mode)));
    rig.write(0, 60, 1);
    rig.flush();
    must(rig.volume->zero(ByteOffset{2 * block}, block, Zeroing::may_deallocate));
    must(rig.volume->trim(ByteOffset{3 * block}, block));
    rig.cache->take_log();
    rig.write(0, 1, 2);
    rig.write(100, 20, 3);
    must(rig.volume->write(ByteOffset{block}, filled(512, 4)));
    if (writes_back(mode)) CHECK(count_of(rig.cache->take_log(), Kind::flush) == 0);

    rig.open();
    rig.cut_power();  // The start has made them durable.
    rig.open();
    CHECK((rig.reads(0, 1, 2) && rig.reads(2, 2, 0) && rig.reads(100, 20, 3)));
    const Bytes partly_written = must(rig.try_read(1));
    CHECK(same(std::span(partly_written).first(512), filled(512, 4)));
  }
}

TEST_CASE("an orderly stop, a detach, a format and a wipe leave no staging area") {
  EngineRig rig("mode=wb");
  rig.write(0, 1, 1);
  rig.open();
  CHECK(rig.staging->areas.size() == 1);
  SUBCASE("stop") { rig.stop(DirtyData::keep); }
  SUBCASE("detach") { must(rig.engine->detach(DirtyData::drain)); }
  SUBCASE("format") {
    must(rig.engine->drain());
    must(format_cache(rig.devices(), {}, rig.host));
  }
  SUBCASE("wipe") {
    must(rig.engine->drain());
    must(wipe_cache(rig.devices(), rig.host));
  }
  CHECK(rig.staging->areas.empty());
}

TEST_CASE_FIXTURE(KilledRig, "the offline commands see the writes that a kill left staged") {
  CHECK(must(inspect_cache(devices(), Inspection::data_too, host)).volumes[0].damaged.empty());
  must(drain_cache(devices(), {.given = {origin}}, host));
  CHECK(origin_has(0, 1, 2));
  CHECK(staging->areas.empty());
}

TEST_CASE_FIXTURE(KilledRig, "a missing staging area stops the start until it is forced") {
  staging->areas.clear();
  const std::string refusal = must_fail(try_open()).text;
  CHECK(refusal.contains("there is no adacsh-staging-"));
  CHECK(refusal.contains("--force"));
  CHECK(must(inspect_cache(devices(), Inspection::metadata, host)).damage.size() == 1);
  CHECK(must_fail(drain_cache(devices(), {.given = {origin}}, host)).text == refusal);

  host.force = true;
  CHECK(must_fail(format_cache(devices(), {}, host)).text == refusal);
  open();
  CHECK(told(EngineEventKind::forced, "goes on without the writes"));
  CHECK(reads(0, 1, 1));
}

TEST_CASE_FIXTURE(KilledRig, "no damage to a staging area gives old bytes") {
  const auto killed = std::tuple{cache, origin, staging};
  const auto area = staging_area_of(*this);
  int refusals = 0;
  for (std::size_t at = 0; at < area.size(); ++at) {
    // Every byte of the header and of the first changes, and the start of each later block.
    if (at % block >= (at < 2 * block ? 96 : 1)) continue;
    CAPTURE(at);
    cache = std::get<0>(killed)->clone();
    origin = std::get<1>(killed)->clone();
    staging = std::get<2>(killed)->after_kill();
    staging_area_of(*this)[at] ^= std::byte{1};
    if (const Result<> opened = try_open(); opened) {
      CHECK(reads(0, 1, 2));
    } else {
      CHECK(opened.error().text.contains("is damaged"));
      ++refusals;
    }
  }
  // The magic, the version, two words, one commit slot, one change and one payload are in use.
  CHECK(refusals == 8 + 4 + 16 + 32 + 32 + 1);
}

TEST_CASE("a staging area that is ahead of the journal stops the start") {
  EngineRig rig("mode=wb");
  rig.write(0, 1, 1);
  const auto earlier = rig.cache->clone();
  rig.flush();
  rig.cache = earlier;
  CHECK(must_fail(rig.try_open()).text.contains("not as the killed process left it"));
}

TEST_CASE("a cache with no dirty data needs no staging area after a kill") {
  EngineRig rig("mode=wt");
  rig.write(0, 1, 1);
  rig.staging->areas.clear();
  rig.open();
  CHECK(rig.reads(0, 1, 1));
}

TEST_CASE(
    "without a staging area each write is committed before its answer, and the start says so") {
  EngineRig rig("mode=wb");
  rig.stop(DirtyData::keep);
  rig.staging->full = true;
  rig.open();
  CHECK(rig.told(EngineEventKind::limited, "the staging store is full"));
  rig.write(0, 1, 1);
  rig.write(10, 20, 2);
  CHECK(rig.stats().commits == 2);
  rig.open();
  CHECK((rig.reads(0, 1, 1) && rig.reads(10, 20, 2)));
}

TEST_CASE("more changes than the staging area holds are committed to make room") {
  EngineRig rig("mode=wb,sequential_cutoff=never", 96 * mib, 4 * kib, 160 * mib);
  Bytes bytes(32 * mib);
  for (std::uint64_t at = 0; at < 96 * mib; at += bytes.size())
    must(rig.volume->read(ByteOffset{at}, bytes));
  rig.write(24'576, 16'384, 1);
  CHECK(rig.stats().state == CacheState::running);
  rig.open();
  CHECK(rig.dirty() == 16'384);
}

TEST_CASE("the age of dirty data outlasts a stop and a kill") {
  EngineRig rig("mode=wb,cleaning=nop");
  rig.pass(100s);
  rig.write(0, 1, 1);
  rig.pass(5s);
  SUBCASE("stop") { rig.stop(DirtyData::keep); }
  SUBCASE("kill") {}
  rig.clock->advance(2s);
  rig.open();
  CHECK(rig.stats().dirty_for == 7s);
  CHECK(rig.stats().volumes[0].dirty_for == 7s);
}

TEST_CASE("an unsafe shutdown of persistent memory under a running cache is damage") {
  for (const std::string mode : {"wt", "wb"}) {
    EngineRig rig("mode=" + mode);
    rig.shutdown_count = 1;
    rig.open();
    rig.write(0, 20, 1);
    rig.stop(DirtyData::keep);
    rig.shutdown_count = 2;
    rig.open();
    CHECK(rig.hits(0));

    rig.cut_power();
    rig.shutdown_count = 3;
    if (mode == "wb") {
      CHECK(must_fail(rig.try_open()).text.contains("unsafe shutdown"));
    } else {
      rig.open();
      CHECK(rig.told(EngineEventKind::lines_dropped, "unsafe shutdown"));
      CHECK(!rig.hits(0));
    }
  }
}

TEST_CASE_FIXTURE(KilledRig, "under a new boot id a staging area counts only if it is on a tmpfs") {
  ++staging->boot;
  SUBCASE("a container was restarted") { staging->on_tmpfs = true; }
  SUBCASE("a disk has kept it over a power cut") { staging->on_tmpfs = false; }
  open();
  CHECK(reads(0, 1, staging->on_tmpfs ? 2 : 1));
}

TEST_CASE("the copy of a running cache leaves the staging area of the original alone") {
  const TempDir dir;
  const auto original = staging_in(dir.path());
  const auto copy = staging_in(dir.path());
  std::optional in_use = must(original->create("area", block));
  CHECK(must_fail(copy->open("area", block)).code == EBUSY);
  copy->remove("area");
  in_use.reset();
  must(copy->open("area", block));
  original->remove("area");
  CHECK(std::filesystem::is_empty(dir.path()));
}

TEST_CASE("a root that is nearly full never costs an answered write") {
  EngineRig rig("mode=wb");
  const auto open_as = [&](std::size_t name_bytes) {
    rig.volume.reset();
    rig.engine.reset();
    rig.events.clear();
    auto engine = Engine::open(rig.tuning, rig.host, {{std::string(name_bytes, 'x'), rig.origin}},
                               rig.devices());
    if (!engine) return false;
    rig.engine = *std::move(engine);
    rig.volume = rig.engine->volume(VolumeNumber{1});
    return true;
  };
  const auto survives_kill = [&](std::size_t name_bytes, int value) {
    rig.write(0, 1, value);
    return open_as(name_bytes) && rig.reads(0, 1, value);
  };
  std::size_t name_bytes = 8030;
  for (int value = 1; open_as(name_bytes + 1); ++value) CHECK(survives_kill(++name_bytes, value));
  REQUIRE(name_bytes > 8030);

  // The first release had no extension, and so could fill the root further.
  REQUIRE(open_as(name_bytes));
  rig.stop(DirtyData::keep);
  const auto media = must(engine::Media::open(rig.devices()));
  std::vector<std::string> notes;
  engine::Root root = must(media->read_root(notes));
  root.volumes[0].name.resize(name_bytes += 10, 'x');
  must(media->write_root(root));
  REQUIRE(open_as(name_bytes));
  CHECK(rig.told(EngineEventKind::limited, "too full"));
  CHECK(survives_kill(name_bytes, 200));
}

}  // namespace
}  // namespace adacsh::test
