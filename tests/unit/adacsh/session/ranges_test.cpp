#include "rig.hpp"

namespace adacsh::test {

using Kind = HookedDevice::Kind;

TEST_CASE_FIXTURE(Rig, "only the ranges named are cached, each in its own space") {
  settings.ranges = {range(data(5), 8), range(data(20), 21, SpaceType::hiperspace),
                     range(asso(1), 35)};
  open();
  CHECK(hits(up_to(data(1), 30)) + hits(up_to(asso(1), 40)) == 0);
  CHECK(hits(up_to(data(1), 30)) == 6);
  CHECK(hits(up_to(asso(1), 30)) == 0);
  CHECK(hits(up_to(asso(31), 40)) == 5);

  const Statistics all = statistics();
  REQUIRE(all.ranges.size() == 3);
  CHECK(all.ranges[1].id == 2);
  CHECK(all.ranges[1].usage.space == SpaceType::hiperspace);
  CHECK(all.ranges[1].usage.cache_reads == 2);
  CHECK(all.ranges[1].usage.cache_writes == 2);
  CHECK(all.ranges[1].usage.read_excps == 2);
  CHECK(all.ranges[1].usage.bytes == 2 * 5064);
  CHECK(all.ranges[1].usage.last_access == clock->now());
  CHECK(all.ranges[1].usage.cache_read_time.samples > 0);
  CHECK(all.ranges[1].usage.excp_time.samples == 2);
  CHECK(all.ranges[2].rabns.first == Rabn{31});
  CHECK(all.spaces.size() == 3);
  CHECK(all.cache.reads == 11);
}

TEST_CASE_FIXTURE(Rig, "nothing is cached or allocated before a range is activated") {
  settings.ranges = {range(data(1), 10)};
  settings.activate = false;
  open();
  CHECK(hits(data(1)) + hits(data(1)) == 0);
  CHECK(spaces.attempts == 0);
  CHECK(statistics().ranges[0].usage.read_excps == 2);
  command(ChangeRanges{Action::enable, {}});
  CHECK(hits(data(1)) + hits(data(1)) == 1);
}

TEST_CASE_FIXTURE(Rig, "CACHE=NO passes requests down and refuses cache commands") {
  settings.ranges = {range(data(1), 10)};
  settings.work3_percent = 100;
  settings.cache = false;
  open();
  write(work(70));
  CHECK(is_current_on_disk(work(70)));
  CHECK(hits(data(1)) + hits(data(1)) == 0);
  CHECK_HAS(must_fail(session->command(ChangeRanges{Action::enable, {}})).text, "CACHE=YES");
  CHECK(session->command(FlushAll{}));
  CHECK(statistics().ranges.empty());
}

TEST_CASE_FIXTURE(Rig, "a victim enters at its eviction, leaves first in first out, or moves up") {
  settings.ranges = {range(data(1), 300)};
  host.reports_evictions = true;
  open();
  CHECK(hits(data(1)) + hits(data(1)) == 0);
  offer(up_to(data(1), 34));
  CHECK(hits(up_to(data(1), 2)) == 0);
  CHECK(hits(up_to(data(3), 12)) == 10);
  CHECK(statistics().cache.blocks == 22);
  CHECK(hits(up_to(data(3), 12)) == 0);
  CHECK(statistics().spaces[0].evictions == 2);

  write(data(20));
  CHECK(is_current_on_disk(data(20)));
  CHECK_FALSE(hits(data(20)));
}

TEST_CASE_FIXTURE(Rig, "a block offered straight after its hit stays") {
  settings.ranges = {range(data(1), 300)};
  host.reports_evictions = true;
  open();
  for (int round = 0; round < 3; ++round) {
    offer(up_to(data(1), 1));
    CHECK(statistics().cache.blocks == 1);
    CHECK(hits(data(1)));
  }
}

TEST_CASE_FIXTURE(Rig, "replacement and placement can change while the session runs") {
  settings.ranges = {range(data(1), 300)};
  settings.tuning.placement = Placement::read;
  settings.tuning.replacement = Replacement::fifo;
  host.reports_evictions = true;
  open();
  hits(up_to(data(1), 32));
  CHECK(hits(data(1)));
  hits(data(33));
  CHECK_FALSE(hits(data(1)));

  retune([](Tuning& tuning) { tuning.replacement = Replacement::lru; });
  CHECK(hits(data(3)));
  hits(data(34));
  CHECK(hits(data(3)));
  CHECK_FALSE(hits(data(4)));

  retune([](Tuning& tuning) { tuning.placement = Placement::victim; });
  CHECK(hits(data(100)) + hits(data(100)) == 0);
}

TEST_CASE_FIXTURE(Rig, "areas come one at a time, in the unit of the moment, up to CMAXCSPS") {
  settings.ranges = {range(data(1), 200), range(data(201), 300, SpaceType::extended)};
  settings.max_areas = 3;
  open();
  hits(up_to(data(1), 16));
  CHECK(statistics().cache.bytes_allocated == 80 * kib);
  retune([](Tuning& tuning) { tuning.data_unit_bytes = 100'000; });
  hits(data(17));
  CHECK(statistics().cache.bytes_allocated == 180 * kib);
  hits(up_to(data(18), 300));

  const Statistics all = statistics();
  CHECK(all.spaces[0].areas == 3);
  CHECK(all.spaces[0].blocks == 16 + 20 + 20);
  CHECK(all.spaces[0].max_bytes == 280 * kib);
  CHECK(all.spaces[1].areas == 1);
  CHECK(events(EventKind::area_allocated).size() == 4);
}

TEST_CASE_FIXTURE(Rig, "a failed allocation costs hits, and is tried again after CRETRY") {
  settings.ranges = {range(data(1), 300)};
  settings.tuning.retry = Seconds{500};
  open();
  hits(up_to(data(1), 16));
  spaces.exhausted = true;
  hits(up_to(data(17), 40));
  CHECK(hits(data(40)));
  CHECK(spaces.attempts == 2);
  CHECK_HAS(events(EventKind::allocation_failed).at(0).text, "no memory to give");

  spaces.exhausted = false;
  wait(499);
  hits(data(41));
  CHECK(statistics().spaces[0].areas == 1);
  wait(1);
  hits(data(42));
  CHECK(statistics().spaces[0].areas == 2);
  CHECK(statistics().spaces[0].allocation_failures == 1);
}

TEST_CASE_FIXTURE(Rig, "neighbours that are missing make one request to each data set") {
  settings.ranges = {{Component::data, Rabn{1}, std::nullopt}};
  const auto second = std::make_shared<MemoryDevice>(10 * 8192);
  host.data_sets.push_back({Component::data, second, 10});
  open();
  hits(data(295));
  std::vector<std::byte> run(std::size_t{12} * 5064);
  stamp(std::span(run).first(5064), data(301), 7);
  must(session->write(data(301), std::span(run).first(5064)));
  CHECK(version_in(second->bytes().first(5064), data(301)) == 7);
  session->invalidate(up_to(data(301), 301));

  must(session->read(data(292), run));
  CHECK(version_in(std::span(run).subspan(std::size_t{4} * 5064, 5064), data(296)) == 1);
  CHECK(version_in(std::span(run).subspan(std::size_t{9} * 5064, 5064), data(301)) == 7);
  CHECK(statistics().io.data.reads == 1 + 2);
  CHECK(statistics().ranges[0].rabns.last == Rabn{310});

  must(session->write(data(292), run));
  CHECK(statistics().io.data.writes == 1 + 2);
}

TEST_CASE_FIXTURE(Rig, "a failed read fills nothing, and a failed write leaves nothing stale") {
  settings.ranges = {range(data(1), 300)};
  open();
  std::vector<std::byte> block(5064);
  devices.data->after = failing(Kind::read);
  CHECK(must_fail(session->read(data(1), block)).code == EIO);
  CHECK(statistics().cache.blocks == 0);

  devices.data->after = failing(Kind::write);
  hits(data(1));
  CHECK(must_fail(session->write(data(1), next_version(data(1)))).code == EIO);
  ++version(data(1));
  CHECK_FALSE(hits(data(1)));

  devices.data->after = failing(Kind::flush);
  CHECK(must_fail(session->command(FlushAll{})).code == EIO);
  CHECK(statistics().io.data.errors == 3);
}

TEST_CASE_FIXTURE(Rig, "requests outside the database or of part of a block are refused") {
  settings.ranges = {range(data(1), 900)};
  open();
  CHECK_HAS(events(EventKind::range_outside).at(0).text, "last RABN, 300");
  hits(data(1));
  std::vector<std::byte> block(5064);
  for (const std::uint64_t rabn : {0ULL, 301ULL, (1ULL << 40) + 1, ~0ULL}) {
    CHECK_HAS(must_fail(session->read(data(rabn), block)).text, "the last is 300");
    CHECK(must_fail(session->write(data(rabn), block)).code == EINVAL);
    CHECK(must_fail(session->offer(data(rabn), block)).code == EINVAL);
  }
  block.pop_back();
  CHECK_FALSE(session->try_read(data(1), block));
  CHECK_HAS(must_fail(session->read(data(1), block)).text, "whole DATA blocks of 5064");
  CHECK(must_fail(session->write(data(1), {})).code == EINVAL);
  CHECK(must_fail(session->offer(data(1), block)).code == EINVAL);
}

TEST_CASE_FIXTURE(Rig, "a session refuses settings and hosts that make no sense") {
  const auto refusal = [&](const auto& spoil) {
    RamSettings spoilt = settings;
    Host spoilt_host = host;
    spoil(spoilt, spoilt_host);
    return must_fail(SessionControl::open(spoilt, spoilt_host)).text;
  };
  CHECK_HAS(refusal([](RamSettings& s, Host&) { s.max_areas = 17; }),
            "CMAXCSPS is 17; give 1 to 16");
  CHECK_HAS(refusal([](RamSettings& s, Host&) { s.tuning.timeout = Seconds{0}; }), "CCTIMEOUT");
  CHECK_HAS(refusal([](RamSettings& s, Host&) { s.ranges = {range(data(9), 5)}; }), "last RABN");
  CHECK_HAS(
      refusal([](RamSettings& s, Host&) { s.ranges = {range(data(1), 5), range(data(5), 9)}; }),
      "overlap");
  CHECK_HAS(refusal([](RamSettings& s, Host&) { s.files = {data_file(1, 1)}; }), "file mode");
  CHECK_HAS(refusal([](RamSettings& s, Host&) { s.tuning.placement = Placement::victim; }),
            "placement=read");
  CHECK_HAS(refusal([](RamSettings&, Host& h) { h.spaces = nullptr; }), "Host::spaces");
  CHECK_HAS(refusal([](RamSettings&, Host& h) { ++h.data_sets[0].blocks; }), "give 1 to 120");
  CHECK_HAS(refusal([](RamSettings&, Host& h) { h.work_parts->part3.last = Rabn{101}; }),
            "Work part");
}

TEST_CASE_FIXTURE(Rig, "a utility empties the ranges that it touches, and no others") {
  settings.ranges = {range(data(1), 10), range(data(11), 20)};
  settings.tuning.display_statistics = false;
  open();
  hits(up_to(data(1), 20));
  change_on_disk(data(3));
  session->release(std::array{up_to(data(3), 3)});
  CHECK(hits(up_to(data(1), 10)) == 0);
  CHECK(hits(up_to(data(1), 20)) == 20);

  const Event event = events(EventKind::released).at(0);
  REQUIRE(event.ranges.size() == 1);
  CHECK(event.ranges[0].usage.blocks == 10);
  CHECK_FALSE(event.statistics_on_console);
}

}  // namespace adacsh::test
