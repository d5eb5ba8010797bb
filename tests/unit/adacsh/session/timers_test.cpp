#include <thread>

#include "rig.hpp"

namespace adacsh::test {

TEST_CASE_FIXTURE(Rig, "an idle area goes back at the check after CCTIMEOUT, and comes again") {
  settings.ranges = {range(data(1), 300)};
  settings.tuning.timeout = Seconds{600};
  open();
  wait(10);
  hits(up_to(data(1), 32));
  wait(500);
  CHECK(hits(data(20)));
  wait(389);
  CHECK(spaces.live_areas == 2);
  wait(1);
  CHECK(spaces.live_areas == 1);
  CHECK(events(EventKind::area_timed_out).size() == 1);
  CHECK(statistics().ranges[0].usage.enabled);

  CHECK(hits(up_to(data(17), 32)) == 16);
  CHECK(hits(up_to(data(1), 16)) == 0);
  CHECK(hits(up_to(data(1), 32)) == 32);
}

TEST_CASE_FIXTURE(Rig, "a change of CCTIMEOUT is checked at once, and then at half its value") {
  settings.ranges = {range(data(1), 300), range(asso(31), 40)};
  open();
  hits(data(1));
  wait(70);
  hits(asso(31));
  wait(40);
  retune([](Tuning& tuning) { tuning.timeout = Seconds{100}; });
  CHECK(spaces.live_areas == 1);
  wait(99);
  CHECK(spaces.live_areas == 1);
  wait(1);
  CHECK(spaces.live_areas == 0);
}

TEST_CASE_FIXTURE(Rig, "demand enables ranges at 30 minutes, and is then checked every 15") {
  std::uint64_t logical_reads = 0;
  host.logical_reads = [&] { return logical_reads; };
  settings.ranges = {range(data(1), 300)};
  settings.work3_percent = 50;
  settings.activate = false;
  settings.tuning.demand_level = 30;
  open();
  const auto is_enabled = [&] { return statistics().ranges[0].usage.enabled; };
  const auto work_at_efficiency = [&](std::uint64_t efficiency) {
    hits(up_to(data(1), 10));
    logical_reads += 10 * efficiency;
  };

  work_at_efficiency(29);
  wait(1799);
  CHECK_FALSE(is_enabled());
  wait(1);
  CHECK(is_enabled());
  CHECK_FALSE(statistics().ranges[1].usage.enabled);
  CHECK_HAS(events(EventKind::demand_enabled).at(0).text, "29.0 is below CDEMAND=30");

  command(ChangeRanges{Action::disable, only(1)});
  work_at_efficiency(30);
  wait(900);
  CHECK_FALSE(is_enabled());
  work_at_efficiency(29);
  command(ResetCounters{});
  wait(899);
  CHECK_FALSE(is_enabled());
  wait(1);
  CHECK(is_enabled());
}

TEST_CASE_FIXTURE(Rig, "only under demand caching is an idle range disabled") {
  settings.ranges = {range(data(1), 10), range(data(11), 20)};
  settings.work3_percent = 50;
  settings.tuning.timeout = Seconds{600};
  open();
  wait(600);
  CHECK(statistics().ranges[0].usage.enabled);

  retune([](Tuning& tuning) { tuning.demand_level = 2; });
  hits(up_to(data(1), 20));
  wait(300);
  hits(data(11));
  wait(300);
  const Statistics all = statistics();
  CHECK_FALSE(all.ranges[0].usage.enabled);
  CHECK(all.ranges[1].usage.enabled);
  CHECK(all.ranges[2].usage.enabled);
  CHECK(events(EventKind::timed_out).at(0).ranges.at(0).usage.blocks == 10);

  wait(600);
  CHECK(statistics().ranges[0].usage.enabled);
}

TEST_CASE_FIXTURE(Rig, "a clock that leaps years gets its checks in order, at once") {
  settings.ranges = {range(data(1), 10)};
  settings.activate = false;
  settings.tuning.demand_level = 2;
  settings.tuning.timeout = Seconds{60};
  open();
  hits(data(1));
  wait(2'000'000'000);
  CHECK(events(EventKind::demand_enabled).size() == 1);
  CHECK(events(EventKind::timed_out).size() == 1);
  CHECK_FALSE(statistics().ranges[0].usage.enabled);
}

TEST_CASE_FIXTURE(Rig, "the session's own thread runs the timers") {
  settings.ranges = {range(data(1), 10)};
  host.timer_thread = true;
  open();
  hits(data(1));
  clock->advance(Seconds{7200});
  for (int tries = 0; spaces.live_areas > 0 && tries < 6000; ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  CHECK(spaces.live_areas == 0);
}

}  // namespace adacsh::test
