#include <sys/resource.h>

#include <csignal>
#include <thread>

#include "rig.hpp"
#include "tests/support/forked.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {

TEST_CASE("a session has a miss curve for each file, cached or not") {
  Rig rig;
  rig.catalog->set(1, {up_to(data(1), 10)});
  rig.catalog->set(2, {up_to(data(101), 180)});
  rig.open_with_files({data_file(1, 1)});
  for (int round = 0; round < 5; ++round) {
    CHECK(rig.hits(up_to(data(1), 10)) == (round == 0 ? 0 : 10));
    rig.statistics();  // Makes the hits known before the reads that follow.
    rig.hits(up_to(data(101), 180));
  }
  const std::vector<MissCurve> curves = rig.session->miss_curves();
  REQUIRE(curves.size() == 3);
  CHECK(curves[0].enough().blocks == 96);
  CHECK(curves[1].reads == 50);
  CHECK(curves[1].enough().blocks == 10);
  CHECK(curves[2].enough().blocks == 80);
  CHECK(curves[2].least_miss_ratio() == 0.2);
  rig.command(ResetCounters{});
  CHECK(rig.session->miss_curves().empty());
}

TEST_CASE("under victim placement the curve counts only blocks that were offered") {
  Rig rig;
  rig.host.reports_evictions = true;
  rig.settings.ranges = {range(data(1), 300)};
  rig.open();
  rig.hits(up_to(data(1), 20));
  rig.offer(up_to(data(1), 10));
  CHECK(rig.hits(up_to(data(1), 20)) == 10);
  const MissCurve curve = rig.session->miss_curves().at(0);
  CHECK(curve.least_miss_ratio() == 0.75);
  CHECK(curve.enough().blocks == 10);
}

TEST_CASE("a trace has the hits, misses and writes between its start and its end") {
  const TempDir dir;
  Rig rig;
  rig.settings.ranges = {range(data(1), 300)};
  rig.open();
  CHECK(must_fail(rig.session->command(RecordTrace{})).code == ENOENT);
  CHECK(must_fail(rig.session->command(RecordTrace{dir.write("old", "kept")})).code == EEXIST);
  rig.hits(data(7));
  rig.hits(data(7));
  rig.command(RecordTrace{dir / "trace"});
  CHECK(must_fail(rig.session->command(RecordTrace{dir / "second"})).code == EBUSY);
  rig.hits(asso(40));
  rig.hits(work(30));
  rig.write(up_to(data(20), 22));
  CHECK(rig.hits(data(7)));
  CHECK_HAS(rig.command(RecordTrace{}), "5 references");
  rig.hits(data(9));
  CHECK(read_whole_file(dir / "trace") ==
        "op,block,count,component,file,block_bytes\n"
        "R,40,1,ASSO,,2544\nW,20,3,DATA,1,5064\nR,7,1,DATA,1,5064\n");
  CHECK(read_whole_file(dir / "old") == "kept");

  rig.command(RecordTrace{dir / "last"});
  rig.hits(data(7));
  rig.session.reset();
  CHECK_HAS(read_whole_file(dir / "last"), "\nR,7,1,");
}

TEST_CASE("a trace that cannot be written ends on a whole line, and is reported") {
  const TempDir dir;
  in_fork([&] {
    Rig rig;
    rig.open();
    const rlimit limit{100, 100};
    REQUIRE((std::signal(SIGXFSZ, SIG_IGN) != SIG_ERR));
    REQUIRE(::setrlimit(RLIMIT_FSIZE, &limit) == 0);
    rig.command(RecordTrace{dir / "trace"});
    for (int n = 0; n < 10; ++n) rig.hits(data(1));
    CHECK_HAS(rig.command(RecordTrace{}), "ended early");
    CHECK(rig.events(EventKind::trace_failed).size() == 1);
  });
  CHECK(read_whole_file(dir / "trace").ends_with('\n'));
}

TEST_CASE("a trace has every read of several threads") {
  const TempDir dir;
  Rig rig;
  rig.settings.ranges = {range(data(1), 300)};
  rig.open();
  rig.command(RecordTrace{dir / "trace"});
  {
    const auto read_all = [&] {
      std::vector<std::byte> blocks(100 * rig.block_bytes(Component::data));
      CHECK(rig.session->read(data(1), blocks).has_value());
    };
    const std::jthread first(read_all);
    const std::jthread second(read_all);
    rig.session->miss_curves();
  }
  CHECK_HAS(rig.command(RecordTrace{}), "200 references");
}

}  // namespace adacsh::test
