#include "rig.hpp"

namespace adacsh::test {

TEST_CASE_FIXTURE(Rig, "Work part 2 caches its first RABNs, in an area of the manual's size") {
  settings.work2_percent = 24;
  settings.work_space = SpaceType::hiperspace;
  host.reports_evictions = true;
  open();
  write(up_to(work(1), 100));
  CHECK(is_current_on_disk(work(21)));
  CHECK(hits(up_to(work(21), 30)) + hits(up_to(work(21), 30)) == 20);
  CHECK(hits(up_to(work(1), 100)) == 10);

  const SpaceStatistics space = statistics().spaces.at(0);
  CHECK(space.type == SpaceType::hiperspace);
  CHECK(space.bytes_allocated == (10 * 5724 + 4095) / 4096 * 4096);
}

TEST_CASE_FIXTURE(Rig, "Work part 3 drops the block that was used longest ago") {
  settings.work3_percent = 25;
  settings.work_space = SpaceType::virtual64;
  open();
  write(up_to(work(91), 100));
  CHECK(hits(work(91)));
  write(work(61));
  CHECK(hits(work(91)));
  CHECK(hits(up_to(work(93), 100)) == 8);
  CHECK_FALSE(hits(work(92)));
}

TEST_CASE_FIXTURE(Rig,
                  "at 100% Work writes are skipped, and go down before their blocks are lost") {
  settings.work2_percent = settings.work3_percent = 100;
  open();
  write(up_to(work(20), 100));
  write(up_to(work(21), 100));
  CHECK(statistics().io.work.writes == 1);
  CHECK(statistics().cache.skipped_work_writes == 160);
  CHECK(hits(up_to(work(21), 100)) == 80);

  SUBCASE("disabled") { command(ChangeRanges{Action::disable, {}}); }
  SUBCASE("deleted") { command(ChangeRanges{Action::remove, {}}); }
  SUBCASE("moved") { command(MoveRanges{{}, SpaceType::extended}); }
  SUBCASE("timed out") { wait(7200); }
  SUBCASE("released") {
    change_on_disk(work(60));
    change_on_disk(work(61));
    session->release(std::array{up_to(work(60), 61)});
  }
  CHECK(hits(up_to(work(21), 100)) == 0);
}

TEST_CASE_FIXTURE(Rig, "a flush writes skipped Work blocks down once, and keeps them cached") {
  settings.work3_percent = 100;
  open();
  write(up_to(work(61), 70));
  must(session->flush(Component::work));
  must(session->flush(Component::work));
  CHECK(is_current_on_disk(work(70)));
  CHECK(statistics().io.work.blocks_written == 10);
  CHECK(hits(up_to(work(61), 70)) == 10);
}

TEST_CASE_FIXTURE(Rig, "Work blocks that cannot be written down stay") {
  settings.work3_percent = 100;
  open();
  write(up_to(work(61), 70));
  devices.work->before = failing(HookedDevice::Kind::write);
  CHECK_HAS(must_fail(session->command(ChangeRanges{Action::remove, {}})).text, "keeps its blocks");
  wait(7200);
  CHECK(events(EventKind::write_down_failed).size() == 1);

  // A write that starts in part 2 goes down whole, and fails.
  std::vector<std::byte> two_blocks(std::size_t{2} * 5724);
  must_fail(session->write(work(60), two_blocks));
  write(work(71));
  CHECK(hits(up_to(work(61), 71)) == 11);
}

TEST_CASE_FIXTURE(Rig, "Work at 100% is written when there is no memory for it") {
  settings.work3_percent = 100;
  spaces.exhausted = true;
  open();
  write(work(61));
  CHECK(is_current_on_disk(work(61)));
  CHECK(statistics().cache.skipped_work_writes == 0);
}

}  // namespace adacsh::test
