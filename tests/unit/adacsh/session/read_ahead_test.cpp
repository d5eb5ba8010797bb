#include "rig.hpp"

namespace adacsh::test {
namespace {

struct ScanRig : Rig {
  ScanRig() {
    settings.ranges = {range(data(1), 300), range(asso(31), 120)};
    settings.max_areas = 4;
    settings.tuning.read_ahead_buffers = 1;
  }
};

}  // namespace

TEST_CASE_FIXTURE(ScanRig, "a scan reads each track in one request, and spares the hot blocks") {
  SUBCASE("fill on read") {}
  SUBCASE("victim") { host.reports_evictions = true; }
  open();
  hits(up_to(data(1), 64));
  offer(up_to(data(1), 64));
  command(ResetCounters{});
  for (std::uint64_t rabn = 101; rabn <= 300; ++rabn) {
    hits(data(rabn), Access::physical);
    if (rabn > 105) offer(up_to(data(rabn - 5), rabn - 5), Access::physical);
  }
  const Statistics all = statistics();
  CHECK(all.io.data.reads == 20);
  CHECK(all.ranges[0].usage.read_excps == 20);
  CHECK(all.cache.track_reads == 20);
  CHECK(all.cache.read_ahead_blocks == 180);
  CHECK(all.spaces[1].evictions > 100);
  std::vector<std::byte> block(5064);
  int survivors = 0;
  for (std::uint64_t rabn = 1; rabn <= 64; ++rabn)
    survivors += session->try_read(data(rabn), block);
  CHECK(survivors >= 64 - 11);
}

TEST_CASE_FIXTURE(ScanRig, "a track is cut to its range, and to what is not cached") {
  settings.ranges = {range(data(13), 18), range(asso(31), 120)};
  open();
  hits(data(18));
  hits(data(15), Access::logical);
  CHECK(statistics().io.data.blocks_read == 1 + 5);
  CHECK(hits(up_to(data(11), 20)) == 6);
  CHECK(hits(up_to(asso(37), 72), Access::histogram) == 34);
}

TEST_CASE_FIXTURE(ScanRig, "CEXCLUDE and CBUFNO=0 turn read-ahead off") {
  open();
  std::uint64_t first = 1;
  const auto reads_ahead = [&](Access access) {
    first += 10;
    return hits(up_to(data(first), first + 9), access) == 9;
  };
  CHECK_FALSE(reads_ahead(Access::random));
  for (const Access excluded : all_scans) {
    retune([&](Tuning& tuning) {
      tuning.excluded_scans = {};
      tuning.excluded_scans.insert(excluded);
    });
    for (const Access scan : all_scans) CHECK(reads_ahead(scan) == (scan != excluded));
  }
  retune([](Tuning& tuning) { tuning.read_ahead_buffers = 0; });
  CHECK_FALSE(reads_ahead(Access::physical));
  CHECK(command(Retune{[](Tuning& tuning) { tuning.read_ahead_buffers = 6; }}) ==
        "CBUFNO is held to NT, 5");
}

TEST_CASE_FIXTURE(ScanRig, "with no buffer free a scan reads a single block") {
  open();
  devices.data->after = [&](const HookedDevice::Request&) {
    hits(asso(40), Access::logical);
    return Result<>{};
  };
  hits(data(1), Access::physical);
  CHECK(statistics().io.asso.blocks_read == 1);
  CHECK(statistics().cache.no_buffer_reads == 1);
}

TEST_CASE_FIXTURE(ScanRig, "a fault elsewhere on the track does not fail the read") {
  open();
  devices.data->before = [](const HookedDevice::Request& request) {
    return number(request.offset) + request.bytes > 5 * 8192 ? fail(EIO, "bad sector") : Result<>{};
  };
  hits(data(2), Access::physical);
  CHECK(statistics().cache.blocks == 1);
}

TEST_CASE_FIXTURE(ScanRig, "a block read ahead under the pool's changed copy is not served stale") {
  host.reports_evictions = true;
  open();
  hits(data(1), Access::physical);
  write(data(2));
  offer(up_to(data(2), 2));
  CHECK(hits(data(2)));
}

}  // namespace adacsh::test
