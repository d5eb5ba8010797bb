// What a log's commits cost beside a full cache and beside writes that bypass it.

#include "gate.hpp"

namespace adacsh::test {
namespace {

std::size_t changes_of_origin(const EngineRig& rig) {
  const auto log = rig.origin->take_log();
  return count_of(log, Kind::write) + count_of(log, Kind::flush);
}

TEST_CASE("a log is not cut off in a full cache") {
  EngineRig rig("mode=wb,cleaning=nop,sequential_cutoff=full:64K", 4 * mib, 4 * kib, 16 * mib);
  std::uint64_t first = 2048, step = 2, pages = 2;
  SUBCASE("that appends") {}
  SUBCASE("that writes its last page again") { pages = 4; }
  SUBCASE("over old clean lines, with gaps") { first = 1; }
  for (std::uint64_t n = 0; n < 2000; n += 3) rig.read(n, 2);
  REQUIRE(rig.stats().evictions > 0);
  changes_of_origin(rig);
  for (std::uint64_t n = 0; n < 200; ++n) {
    rig.write(first + n * step, pages, 1);
    rig.flush();
  }
  CHECK(rig.stats().counters.writes.bypassed == 0);
  CHECK(count_of(rig.origin->take_log(), Kind::write) == 0);
}

TEST_CASE("writes that overlap each other are not cut off") {
  const EngineRig rig("mode=wb,cleaning=nop,sequential_cutoff=64K");
  for (std::uint64_t n = 0; n < 20; ++n) rig.write(n * 4, 5, 1);
  CHECK(rig.stats().counters.writes.bypassed == 0);
}

TEST_CASE("commits of several MiB are a log's, and longer runs a bulk writer's") {
  EngineRig rig("mode=wb,cleaning=nop,sequential_cutoff=1M", 32 * mib, 4 * kib, 64 * mib);
  std::uint64_t end = 0;
  const auto commit = [&](int mebibytes) {
    const std::uint64_t before = rig.bypasses(Bypass::sequential);
    for (int n = 0; n < mebibytes; ++n, end += 256) rig.write(end, 258, 1);  // With its last page.
    rig.flush();
    return rig.bypasses(Bypass::sequential) - before;
  };
  rig.write(0, 2, 1);
  rig.flush();
  CHECK(commit(4) == 0);
  CHECK(commit(3) == 0);
  CHECK(commit(10) > 0);
  rig.clock->advance(2s);
  changes_of_origin(rig);
  CHECK(commit(10) == 10);
  CHECK(count_of(rig.origin->take_log(), Kind::flush) == 1);
  CHECK(commit(1) == 1);
  CHECK(commit(1) == 0);
}

/// A volume whose log has just committed twice. Writes of 16 blocks bypass its cache.
struct CommittingRig : EngineRig {
  CommittingRig() : EngineRig("mode=wb,cleaning=nop,sequential_cutoff=64K") {
    commit();
    commit();
    origin->take_log();
  }
  Result<> try_commit() {
    if (Result<> written = try_write(log_end++, 1, 7); !written) return written;
    return volume->flush();
  }
  void commit() { must(try_commit()); }

  std::uint64_t log_end = 400;
};

TEST_CASE("a commit does not wait for the flush of a change that bypasses by policy") {
  CommittingRig rig;
  std::function<Result<>()> change = [&] { return rig.try_write(0, 16, 1); };
  SUBCASE("a sequential write") {}
  SUBCASE("a write of lines that are not promoted") {
    rig.set("promotion=nhit,nhit_trigger=0");
    rig.log_end = 400;
    change = [&] { return rig.try_write(0, 1, 1); };
  }
  SUBCASE("a zero") {
    change = [&] { return rig.volume->zero(ByteOffset{0}, block, {}); };
  }
  SUBCASE("a trim") {
    change = [&] { return rig.volume->trim(ByteOffset{0}, block); };
  }
  const Gate gate(*rig.origin);
  gate.shut(Kind::flush);
  auto bypass = in_thread(change);
  REQUIRE(gate.holds());
  must_not_wait([&] { return rig.try_commit(); });
  gate.open();
  must(bypass.get());
  const Bytes answered = rig.origin->contents();
  rig.origin->take_log();
  rig.commit();
  CHECK(changes_of_origin(rig) == 0);
  rig.cut_power();
  CHECK(same(rig.origin->contents(), answered));
}

TEST_CASE("bypassing writes share their flushes") {
  CommittingRig rig;
  const Gate gate(*rig.origin);
  gate.shut(Kind::flush);
  std::vector<std::future<Result<>>> writes;
  for (std::uint64_t n = 0; n < 8; ++n) {
    writes.push_back(in_thread([&, n] { return rig.try_write(n * 20, 16, 1); }));
    REQUIRE(gate.holds());
  }
  REQUIRE(eventually(
      [&] { return std::ranges::count(rig.origin->contents(), std::byte{1}) == 8 * 16 * block; }));
  gate.open();
  for (auto& write : writes) must(write.get());
  CHECK(count_of(rig.origin->take_log(), Kind::flush) < 8);
}

TEST_CASE("without commits, a bypassing write is left for the next flush") {
  CommittingRig rig;
  rig.clock->advance(2s);
  SUBCASE("none for a while") {}
  SUBCASE("a lone one") { rig.commit(); }
  rig.write(0, 16, 1);
  CHECK(count_of(rig.origin->take_log(), Kind::flush) == 0);
  rig.flush();
  rig.cut_power();
  CHECK(rig.origin_has(0, 16, 1));
}

TEST_CASE("a writer that copies and flushes one large file after another is not committing") {
  EngineRig rig("mode=wb,cleaning=nop,sequential_cutoff=1M", 4 * mib, 4 * kib, 48 * mib);
  for (std::uint64_t file = 0; file < 4; ++file) {
    for (std::uint64_t n = 0; n < 20; ++n) rig.write(file * 3000 + n * 128, 128, 1);
    rig.flush();
  }
  CHECK(rig.dirty() == 4 * 128);
  CHECK(count_of(rig.origin->take_log(), Kind::flush) == 4);
}

TEST_CASE("a flush that a bypassing write makes and that fails is sticky") {
  CommittingRig rig;
  rig.origin->before = failing(Kind::flush);
  must_fail(rig.try_write(0, 16, 1));
  rig.origin->before = {};
  must_fail(rig.try_commit());
  must_fail(rig.try_commit());
}

TEST_CASE("a log's commits need no origin while scattered writes are at the dirty limit") {
  const EngineRig rig("mode=wb,writeback_running=no", 4 * mib, 4 * kib, 64 * mib);
  std::uint64_t log_end = 0;
  const auto commit = [&] {
    rig.write(log_end++, 1, 1);
    rig.flush();
  };
  for (int n = 0; n < 10; ++n) commit();
  std::uint64_t scattered = 100;
  while (rig.bypasses(Bypass::dirty_limit) == 0) rig.write(scattered += 10, 1, 2);
  for (int n = 0; n < 20; ++n) {
    rig.write(scattered += 10, 1, 2);
    CHECK(changes_of_origin(rig) > 0);
    commit();
    CHECK(changes_of_origin(rig) == 0);
  }
  CHECK(rig.dirty() <= rig.stats().lines * 90 / 100);
}

TEST_CASE("a log never meets the dirty limit, although a bulk writer keeps write-back paused") {
  for (const char* limit : {"dirty_limit=90", "dirty_limit=30"}) {
    EngineRig rig(std::string("mode=wb,sequential_cutoff=64K,") + limit, mib, 4 * kib, 4 * mib);
    for (std::uint64_t n = 0; n < 400; ++n) {
      if (n % 8 == 0) rig.write(0, 16, 2);
      rig.write(100 + 2 * n, 2, 1);
      rig.flush();
      rig.pass(10ms);
    }
    CHECK(rig.bypasses(Bypass::sequential) == 50);
    CHECK(rig.stats().counters.writes.bypassed == 50);
  }
}

}  // namespace
}  // namespace adacsh::test
