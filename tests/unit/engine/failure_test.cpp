#include "rig.hpp"

namespace adacsh::test {
namespace {

Result<> dead_disk(const SimDisk::Request& /*request*/) { return fail(EIO, "the disk is gone"); }

TEST_CASE("errors of the cache device fall back to the origin, up to io_error_limit") {
  EngineRig rig("mode=wt,io_error_limit=3");
  rig.write(0, 10, 1);
  rig.set("mode=wb");
  rig.write(20, 1, 2);
  rig.cache->before = failing(Kind::read);
  for (int n = 0; n < 3; ++n) {
    CHECK(rig.stats().state == CacheState::running);
    CHECK(rig.reads(n, 1, 1));
  }
  CHECK(rig.stats().state == CacheState::failed);
  CHECK(rig.stats().counters.cache.read_errors == 3);
  CHECK(rig.told(EngineEventKind::cache_failed, "io_error_limit"));
  rig.cache->before = {};
  rig.write(5, 1, 3);
  CHECK((rig.origin_has(5, 1, 3) && rig.reads(6, 1, 1)));
  CHECK(rig.bypasses(Bypass::cache_failed) == 2);
  rig.pass(1ms);
  CHECK(rig.origin_has(20, 1, 2));
}

TEST_CASE("errors fade by io_error_halflife") {
  for (const bool fading : {false, true}) {
    EngineRig rig(fading ? "io_error_limit=3,io_error_halflife=2"
                         : "io_error_limit=3,io_error_halflife=0");
    for (int n = 0; n < 5; ++n) {
      rig.cache->before = failing(Kind::write);
      rig.read(n);
      rig.cache->before = {};
      for (int quiet = 0; quiet < 8; ++quiet) rig.read(100);
    }
    CHECK((rig.stats().state == CacheState::running) == fading);
  }
}

TEST_CASE("when a commit fails, the flush is kept by way of the origin") {
  EngineRig rig("mode=wb");
  rig.write(0, 2, 1);
  rig.flush();
  rig.write(1, 2, 2);
  rig.cache->before = failing(Kind::flush);
  rig.flush();
  CHECK(rig.stats().error == EIO);
  rig.write(0, 1, 3);
  rig.flush();
  rig.cut_power();
  CHECK((rig.origin_has(0, 1, 3) && rig.origin_has(1, 2, 2)));
  rig.cache->before = {};
  rig.open();
  CHECK((rig.reads(0, 1, 3) && rig.reads(1, 2, 2)));
}

TEST_CASE("a dead cache device leaves errors in its dirty ranges until they are abandoned") {
  EngineRig rig("mode=wt");
  rig.write(0, 4, 1);
  rig.set("mode=wb");
  rig.write(4, 2, 2);
  rig.flush();
  rig.pass(1s);
  rig.cache->before = dead_disk;
  CHECK(rig.reads(0, 1, 1));
  rig.write(1, 1, 3);
  must_fail(rig.volume->flush());
  CHECK(must_fail(rig.try_read(4)).code == EIO);
  CHECK(must_fail(rig.try_write(5, 1, 3)).text.contains("CDETACH=ABANDON"));
  rig.write(2, 1, 4);
  CHECK((rig.reads(1, 1, 3) && rig.reads(2, 1, 4)));
  CHECK(must_fail(rig.engine->detach(DirtyData::drain)).text.contains("is not complete"));

  SUBCASE("it is given up") {
    CHECK(must(rig.engine->detach(DirtyData::abandon)).contains("bytes 16384-24575"));
    CHECK(rig.reads(4, 2, 0));
    rig.flush();
    rig.cache.reset();
    rig.open();
  }
  SUBCASE("it can be read again") {
    rig.cache->before = failing(Kind::write);
    must(rig.engine->drain());
    CHECK(rig.origin_has(4, 2, 2));
    rig.write(5, 1, 3);
    rig.flush();
  }
  SUBCASE("it is back at the next start") {
    must_fail(rig.engine->stop(DirtyData::drain));
    rig.cache->before = {};
    rig.open();
    CHECK((rig.reads(1, 1, 3) && rig.reads(2, 1, 4) && rig.reads(4, 2, 2)));
  }
}

TEST_CASE("errors of the origin reach the client, and a failed request fills nothing") {
  EngineRig rig("mode=wt");
  rig.write(1, 1, 1);
  rig.origin->before = dead_disk;
  must_fail(rig.try_read(0, 3));
  CHECK(rig.reads(1, 1, 1));
  must_fail(rig.try_write(1, 1, 2));
  must_fail(rig.try_read(1));
  const EngineStatistics stats = rig.stats();
  CHECK(stats.held.lines == 0);
  CHECK(stats.counters.origin.read_errors == 2);
  CHECK(stats.counters.origin.write_errors == 1);
  CHECK(stats.state == CacheState::running);
}

TEST_CASE("a line is not clean until the origin has flushed it") {
  EngineRig rig("mode=wb,cleaning=acp");
  rig.write(0, 4, 1);
  rig.origin->before = [&](const SimDisk::Request& request) -> Result<> {
    if (request.kind != Kind::flush) return {};
    rig.origin->lose_unflushed();
    return fail(EIO, "reconnected");
  };
  rig.pass(1s);
  CHECK(rig.told(EngineEventKind::cleaning_failed, "reconnected"));
  CHECK(must_fail(rig.engine->drain()).text.contains("16 KiB still dirty"));
  rig.flush();
  rig.origin->before = {};
  rig.pass(1s);
  CHECK(rig.dirty() == 0);
  CHECK(rig.origin_has(0, 4, 1));
}

TEST_CASE("writes that the origin lost leave no copy, and fail every later flush") {
  EngineRig rig("mode=wt");
  rig.write(0, 2, 1);
  rig.origin->lose_unflushed();
  rig.origin->before = failing(Kind::flush);
  rig.pass(1s);
  rig.origin->before = {};
  CHECK(rig.reads(0, 2, 0));
  must_fail(rig.volume->flush());
  must_fail(rig.volume->flush());
  must_fail(rig.engine->stop(DirtyData::drain));
}

TEST_CASE("a stop says whether the origin is complete, and keeps what is not drained") {
  EngineRig rig("mode=wb");
  rig.write(0, 3, 1);
  rig.origin->before = failing(Kind::write);
  CHECK(must_fail(rig.engine->stop(DirtyData::drain)).text.contains("is not complete"));
  rig.origin->before = {};
  rig.open();
  std::stop_source interrupt;
  interrupt.request_stop();
  CHECK(must_fail(rig.engine->detach(DirtyData::abandon, interrupt.get_token())).code == ECANCELED);
  CHECK(must(rig.engine->stop(DirtyData::keep))
            .contains("12 KiB of dirty data are not on the origins"));
  rig.open();
  CHECK(must(rig.engine->stop(DirtyData::drain)).contains("the origins are complete"));
  CHECK(rig.origin_has(0, 3, 1));
}

TEST_CASE("no write is taken as dirty while the origin's mark cannot be set") {
  EngineRig rig("mode=wb");
  rig.origin->before = failing(Kind::mark);
  must_fail(rig.try_write(0, 1, 1));
  CHECK(rig.dirty() == 0);
  rig.origin->before = {};
  rig.write(0, 1, 1);
  CHECK(rig.origin->mark().holding == Holding::dirty);
}

}  // namespace
}  // namespace adacsh::test
