#include "operator/watch/watch.hpp"

#include <random>

#include "operator/report/document.hpp"
#include "operator/watch/commands.hpp"
#include "tests/support/check.hpp"
#include "tests/support/check_text.hpp"
#include "tests/support/manual_clock.hpp"

namespace adacsh::test {
namespace {

using namespace std::chrono_literals;

struct WatchRig {
  WatchRig() { opr::add_watch_commands(controls, watch); }

  opr::Observation observe() {
    state.cache.now = clock.now();
    return state;
  }
  void pass(Seconds time, Seconds step = 5s) {
    for (; time > 0s; time -= step) {
      clock.advance(step);
      watch.sample();
    }
  }
  void reset() {
    controls.before_reset();
    state.cache = {};
    controls.reset_counters();
  }
  std::vector<std::uint64_t> counts(std::string_view key) {
    std::vector<std::uint64_t> all;
    for (const opr::Period& period : watch.summary().periods)
      all.push_back(period.activity.count(key));
    return all;
  }
  Result<opr::Reply> ask(std::string_view name, std::string_view operand = "") {
    return std::ranges::find(controls.commands, name, &opr::HostCommand::name)->run(operand);
  }
  opr::Document document(std::string_view name, std::string_view operand = "") {
    return must(
        opr::parse_document(render_json(std::get<opr::Display>(must(ask(name, operand))).report)));
  }

  ManualClock clock;
  opr::Observation state{{.started = clock.now()}};
  opr::Watch watch{[this] { return observe(); }};
  opr::HostControls controls;
};

using WindowCounts = std::vector<std::uint64_t>;

}  // namespace

TEST_CASE("activity leaves the five minutes, then the hour, then the day, and never the total") {
  WatchRig rig;
  rig.state.cache.cache.reads = 7;
  rig.pass(295s);
  CHECK(rig.counts("memory_hits") == WindowCounts{7, 7, 7, 7});
  rig.pass(15s);
  CHECK(rig.counts("memory_hits") == WindowCounts{7, 0, 7, 7});
  rig.pass(58min, 1min);
  CHECK(rig.counts("memory_hits") == WindowCounts{7, 0, 0, 7});
  rig.pass(24h, 30min);
  CHECK(rig.counts("memory_hits") == WindowCounts{7, 0, 0, 0});
}

TEST_CASE("a reset empties the total, and the windows go on") {
  WatchRig rig;
  rig.pass(20s);
  rig.state.cache.cache.reads = 7;
  rig.reset();
  rig.state.cache.cache.reads = 9;
  rig.pass(5s);
  CHECK(rig.counts("memory_hits") == WindowCounts{9, 16, 16, 16});
  CHECK(rig.watch.summary().periods[0].covered == 5s);
  CHECK(rig.watch.summary().periods[1].covered == 25s);
}

TEST_CASE("the windows go on when the cache device is replaced") {
  WatchRig rig;
  rig.state.engine = EngineStatistics{.cache_id = "old", .counters = {.reads = {.hits = 3}}};
  rig.pass(5s);
  rig.state.engine = EngineStatistics{.cache_id = "new", .counters = {.reads = {.hits = 4}}};
  CHECK(rig.counts("engine_read_hits") == WindowCounts{4, 7, 7, 7});
}

TEST_CASE("a window holds exactly what happened in the time that it says it covers") {
  std::mt19937 random(5);
  WatchRig rig;
  std::vector<std::pair<Time, std::uint64_t>> history;
  for (int round = 0; round < 300; ++round) {
    const std::uint64_t misses = random() % 100;
    rig.state.cache.cache.misses += misses;
    rig.clock.advance(Seconds{1 + random() % (round < 150 ? 10 : 1500)});
    history.emplace_back(rig.clock.now(), misses);
    if (random() % 20 == 0) rig.reset();
    for (const opr::Period& period : rig.watch.summary().periods) {
      std::uint64_t expected = 0;
      for (const auto& [time, count] : history) {
        if (time > rig.clock.now() - period.covered) expected += count;
      }
      REQUIRE(period.activity.count("memory_misses") == expected);
    }
  }
  const Seconds day = rig.watch.summary().periods.back().covered;
  CHECK(day >= 24h);
  CHECK(day <= 25h);
}

TEST_CASE("CWATCH gives the percentiles of the window that it names") {
  WatchRig rig;
  for (int count = 0; count < 98; ++count) rig.state.cache.excp_latency.add(1000ns);
  for (int count = 0; count < 2; ++count) rig.state.cache.excp_latency.add(1ms);
  rig.pass(10min, 10s);
  rig.state.cache.excp_latency.add(100ns);

  const opr::Record total = rig.document("CWATCH").rows("latency")[1];
  CHECK(total.text("operation") == "miss");
  CHECK(total.count("samples") == 101);
  CHECK(total.count("p90_ns") == 1024);
  CHECK(total.count("p99_ns") == 1 << 20);
  const opr::Record recent = rig.document("CWATCH", "5M").rows("latency")[1];
  CHECK(recent.count("mean_ns") == 100);
  CHECK(recent.count("p999_ns") == 112);
  CHECK_HAS(must_fail(rig.ask("CWATCH", "week")).text, "5m, hour and day");
}

TEST_CASE("CSTATUS has dm-writecache's fields in their order") {
  WatchRig rig;
  CHECK_HAS(must_fail(rig.ask("CSTATUS")).text, "no cache device");
  EngineStatistics engine{.error = 5, .line_bytes = 8192, .lines = 100, .held = {.lines = 30}};
  engine.blocks_under_writeback = 4;
  engine.counters = {
      .reads = {6, 10, 20, 30}, .writes = {17, 3, 8, 40}, .flushes = 13, .discards = 14};
  engine.counters.uncommitted_write_hits = 8;
  engine.counters.bypasses[std::to_underlying(Bypass::dirty_limit)] = 12;
  rig.state.engine = engine;
  CHECK(std::get<opr::Display>(must(rig.ask("CSTATUS"))).text ==
        "5 200 140 4 66 6 68 8 9 40 11 12 13 14\n");
}

}  // namespace adacsh::test
