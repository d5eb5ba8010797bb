// The seven situations that the manual of the Caching Facility gives as examples.

#include "tests/system/support/nucleus_run.hpp"

namespace adacsh::test {
namespace {

const std::string busy_reads = "L1 file=2 count=1500";

void check_all_ranges(const Json& statistics, const std::string& state) {
  REQUIRE(statistics.at("ranges").size() >= 2);
  for (const Json& range : statistics.at("ranges")) CHECK(range.at("state") == state);
}

/// The row of `spaces` for a component and space type.
Json space_row(const Json& statistics, const std::string& component, const std::string& space) {
  for (const Json& row : statistics.at("spaces")) {
    if (row.at("component") == component && row.at("space") == space) return row;
  }
  FAIL("no ", component, " ", space, " in ", statistics.at("spaces").dump());
  return {};
}

}  // namespace

TEST_CASE("example 1: CACHE=YES alone caches nothing until the operator adds ranges") {
  const Database database;
  LiveSession session(database, "ADARUN CACHE=YES");
  const Json idle = session.steps(busy_reads);
  CHECK(figure(idle, "/cache/writes") == 0);
  CHECK(figure(idle, "/cache/bytes_allocated") == 0);
  CHECK(idle.at("session").at("mode") == "global");

  CHECK_HAS(session.refusal("CFILE=2"), "CFILE card");
  CHECK_HAS(session.refusal("CWORK2FAC=30"), "while running");
  session.ask("CDATADSP=1-1500");
  const Json caching = session.steps(busy_reads + "\nS1 file=2 count=5");
  CHECK(figure(caching, "/ranges/0/cache_reads") > 500);
  CHECK(caching.at("ranges").size() == 1);
  check_counters_add_up(session.end());
}

TEST_CASE("example 2: CSTORAGE covers the database, within the limits, once it is activated") {
  const Database database;
  const std::string cards = "ADARUN CACHE=YES,CSTORAGE=HIPERSPACE,CDATAMAXS=400K,CMAXCSPS=3";
  const Json active = database.statistics_of(cards + "\nADARUN CACTIVATE=YES", "L1 count=3000");
  CHECK(figure(active, "/ranges/0/first") == 31);
  CHECK(figure(active, "/ranges/0/last") == 1024);
  CHECK(figure(active, "/ranges/1/first") == 1);
  CHECK(figure(active, "/ranges/1/last") == 1536);
  CHECK(figure(active, "/ranges/1/cache_reads") > 0);
  const Json space = space_row(active, "DATA", "HIPERSPACE");
  CHECK(figure(space, "/bytes_allocated") == 3 * 400 * 1024);
  CHECK(figure(space, "/evictions") > 0);
  check_counters_add_up(active);

  LiveSession session(database, cards);
  CHECK(figure(session.steps(busy_reads), "/cache/writes") == 0);
  CHECK(figure(session.ask("CPARM"), "/ranges/1/last") == 1536);
  session.ask("CENABLE");
  CHECK(figure(session.steps(busy_reads), "/cache/reads") > 0);
}

TEST_CASE("example 3: demand enables the ranges after half an hour, and idleness disables them") {
  const Database database;
  LiveSession session(database,
                      "ADARUN CACHE=YES,CDEMAND=25,CCTIMEOUT=2000\n"
                      "ADARUN CASSOHSP=1-900,CDATAHSP=1-1400");
  const Json early = session.steps(busy_reads + "\nWAIT 1700");
  check_all_ranges(early, "disabled");
  CHECK(figure(early, "/cache/writes") == 0);

  const Json enabled = session.steps("WAIT 100");
  check_all_ranges(enabled, "enabled");
  CHECK(figure(enabled, "/cache/bytes_allocated") == 0);
  CHECK(figure(session.steps(busy_reads), "/cache/reads") > 0);
  check_all_ranges(session.steps("WAIT 1500\n" + busy_reads + "\nWAIT 1500"), "enabled");

  const Json idle = session.steps("WAIT 3000");
  check_all_ranges(idle, "disabled");
  CHECK(figure(idle, "/cache/bytes_allocated") == 0);
  check_all_ranges(session.steps(busy_reads + "\nWAIT 900"), "enabled");
  for (const char* id : {"CSH27I", "ADAN8M", "CSH25I", "CSH21I"}) {
    CHECK_HAS(session.program.err(), id);
  }
  check_counters_add_up(session.end());
}

TEST_CASE("example 4: CACTIVATE starts the ranges, and after a timeout only demand does") {
  const Database database;
  LiveSession session(database,
                      "ADARUN CACHE=YES,CACTIVATE=YES,CDEMAND=25,CCTIMEOUT=4000\n"
                      "ADARUN CASSODSP=1-900,CDATADSP=1-1400");
  CHECK(figure(session.steps(busy_reads), "/cache/reads") > 0);
  const Json idle = session.steps("WAIT 6100");
  check_all_ranges(idle, "disabled");
  CHECK(figure(idle, "/cache/bytes_allocated") == 0);

  const Json efficient = session.steps("L1 file=2 count=3000 skew=4\nWAIT 900");
  check_all_ranges(efficient, "disabled");
  CHECK(figure(efficient, "/cache/writes") == figure(idle, "/cache/writes"));

  check_all_ranges(session.steps(busy_reads + "\nWAIT 900"), "enabled");
  CHECK(figure(session.steps(busy_reads), "/cache/reads") > figure(idle, "/cache/reads"));
}

TEST_CASE("example 5: without demand only areas time out, and Work has spaces of its own") {
  const Database database;
  LiveSession session(database,
                      "ADARUN CACHE=YES,CACTIVATE=YES,CDEMAND=0,CCTIMEOUT=1000\n"
                      "ADARUN CASSOEXT=1-900,CDATAEXT=1-1400,LWKP2=400\n"
                      "ADARUN CWORKSTORAGE=DATASPACE,CWORK2FAC=30,CWORK3FAC=60");
  const Json busy = session.steps(busy_reads + "\nS1 file=2 count=30");
  CHECK(figure(space_row(busy, "DATA", "EXTENDED"), "/areas") == 1);
  CHECK(figure(space_row(busy, "DATA", "EXTENDED"), "/max_areas") == 1);
  // 30% of 400 blocks of 5724 bytes, rounded up to 4 KiB.
  CHECK(figure(space_row(busy, "WORK2", "DATASPACE"), "/bytes_allocated") == 688'128);
  CHECK(figure(space_row(busy, "WORK3", "DATASPACE"), "/blocks") > 0);
  CHECK(figure(busy, "/io/WORK/blocks_read") < figure(busy, "/nucleus/work_reads"));
  CHECK(figure(busy, "/io/WORK/blocks_written") >= figure(busy, "/nucleus/work_writes"));
  check_counters_add_up(busy);

  const Json idle = session.steps("WAIT 1600");
  check_all_ranges(idle, "enabled");
  CHECK(figure(idle, "/cache/bytes_allocated") == 0);
  CHECK(figure(space_row(session.steps(busy_reads), "DATA", "EXTENDED"), "/areas") == 1);
}

TEST_CASE("example 6: each file has its own class, scope and space") {
  const Database database;
  LiveSession session(database,
                      "ADARUN CACHE=YES,CACTIVATE=YES,CCTIMEOUT=1000\n"
                      "ADARUN CASSOMAXS=80K,CDATAMAXS=200K,CMAXCSPS=1\n"
                      "ADARUN CFILE=2\n"
                      "ADARUN CFILE=3,2,ASSO,HIPERSPACE\n"
                      "ADARUN CFILE=4,1,BOTH,EXTENDED");
  CHECK(file_row(session.ask("CFSTAT"), 2, "DATA").at("extents").empty());
  const Json busy = session.steps("L1 count=4000\nL3 file=3\nL9 file=3\nL2 file=1");
  CHECK_FALSE(file_row(busy, 2, "DATA").at("extents").empty());
  CHECK(file_row(busy, 1, "DATA").is_null());
  CHECK(file_row(busy, 3, "DATA").is_null());
  // An area has room for 40 Data Storage or 32 Associator blocks.
  CHECK(file_row(busy, 2, "DATA").at("space") == "DATASPACE");
  CHECK(figure(file_row(busy, 2, "DATA"), "/blocks") == 20);
  CHECK(file_row(busy, 3, "ASSO").at("space") == "HIPERSPACE");
  CHECK(figure(file_row(busy, 3, "ASSO"), "/blocks") == 24);
  CHECK(file_row(busy, 4, "DATA").at("space") == "EXTENDED");
  CHECK(figure(file_row(busy, 4, "DATA"), "/blocks") == 40);
  check_counters_add_up(busy);

  CHECK(figure(session.steps("WAIT 1600"), "/cache/bytes_allocated") == 0);
  CHECK(figure(file_row(session.steps(busy_reads), 2, "DATA"), "/blocks") > 0);
}

TEST_CASE("example 7: the order of CFILE and CXFILE decides what is cached") {
  const Database database;
  const auto outcome = [&](const std::string& entries) {
    return database.statistics_of("ADARUN CACHE=YES,CACTIVATE=YES,CFILE=(1-4,4)\nADARUN " + entries,
                                  "L1 file=3 count=1500");
  };
  const std::string again = "CFILE=(3,1,DATA,HIPERSPACE)";
  const Json added = outcome("CXFILE=(3)," + again);
  CHECK(file_row(added, 3, "ASSO").is_null());
  CHECK(file_row(added, 3, "DATA").at("class") == 1);
  CHECK(file_row(added, 3, "DATA").at("space") == "HIPERSPACE");
  CHECK(file_row(added, 4, "ASSO").at("class") == 4);
  CHECK(figure(file_row(added, 3, "DATA"), "/cache_reads") > 500);
  CHECK(outcome(again).at("cache") == added.at("cache"));

  const Json excluded = outcome(again + ",CXFILE=(3)");
  CHECK(file_row(excluded, 3, "DATA").is_null());
  CHECK(figure(excluded, "/cache/writes") == 0);
}

}  // namespace adacsh::test
