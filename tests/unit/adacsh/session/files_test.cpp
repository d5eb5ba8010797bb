#include "rig.hpp"

namespace adacsh::test {
namespace {

/// Files 1 to 5 have 60 Data Storage blocks each, in two extents, and 10 Associator blocks.
struct FileRig : Rig {
  FileRig() {
    settings.tuning.replacement = Replacement::fifo;
    for (std::uint16_t file = 1; file <= 5; ++file) {
      const std::uint64_t start = 30ULL * (file - 1);
      catalog->set(file, {up_to(data(start + 1), start + 30), up_to(data(start + 151), start + 180),
                          up_to(asso(31 + 10ULL * file), 40 + 10ULL * file)});
    }
    catalog->set(0, {up_to(asso(25), 40)});
  }
  static Extent first_blocks(std::uint64_t file, std::uint64_t count) {
    return up_to(data(30 * (file - 1) + 1), 30 * (file - 1) + count);
  }
  void read_whole(std::uint64_t file) {
    hits(first_blocks(file, 30));
    hits(up_to(data(30 * file + 121), 30 * file + 150));
  }
  std::vector<std::uint64_t> blocks_held() const {
    std::vector<std::uint64_t> held;
    for (const FileStatistics& file : statistics().files) held.push_back(file.usage.blocks);
    return held;
  }
};
using Counts = std::vector<std::uint64_t>;

}  // namespace

TEST_CASE_FIXTURE(FileRig, "a class caps each file at its share of the space's maximum") {
  const Counts shares{32, 24, 16, 8, 3};
  for (std::uint8_t service_class = 1; service_class <= 5; ++service_class) {
    open_with_files({data_file(1, service_class)});
    read_whole(1);
    CHECK(blocks_held() == Counts{shares[service_class - 1]});
    CHECK(hits(data(180)));
  }
}

TEST_CASE_FIXTURE(FileRig, "a file at its cap displaces its own oldest block") {
  open_with_files({data_file(1, 4), data_file(2, 4)});
  hits(first_blocks(2, 8));
  read_whole(1);
  CHECK(hits(first_blocks(2, 8)) == 8);
  CHECK(hits(up_to(data(173), 180)) == 8);
  CHECK(statistics().spaces[0].areas == 1);
}

TEST_CASE_FIXTURE(FileRig, "the lowest class goes first, and never displaces a higher one") {
  open_with_files({data_file(1, 1), data_file(2, 3), data_file(3, 4)});
  read_whole(2);
  read_whole(3);
  hits(first_blocks(1, 12));
  CHECK(blocks_held() == Counts{12, 16, 4});
  hits(first_blocks(1, 20));
  CHECK(blocks_held() == Counts{20, 12, 0});
  read_whole(3);
  read_whole(2);
  CHECK(blocks_held() == Counts{20, 12, 0});
}

TEST_CASE_FIXTURE(FileRig, "a file's cap follows the unit size") {
  open_with_files({data_file(1, 3)});
  retune([](Tuning& tuning) { tuning.data_unit_bytes = 160 * kib; });
  read_whole(1);
  CHECK(blocks_held() == Counts{32});
  retune([](Tuning& tuning) { tuning.data_unit_bytes = 80 * kib; });
  CHECK(blocks_held() == Counts{24});
}

TEST_CASE_FIXTURE(FileRig, "scope and space are per file, and file 0 is the space table") {
  open_with_files({{FileNumber{0}, Component::asso},
                   {FileNumber{1}, Component::asso, ServiceClass{1}, SpaceType::hiperspace},
                   data_file(2, 1, SpaceType::extended)});
  for (int pass = 0; pass < 2; ++pass) {
    CHECK(hits(up_to(asso(1), 120)) == pass * 20);
    CHECK(hits(first_blocks(1, 5)) == 0);
    CHECK(hits(first_blocks(2, 5)) == pass * 5);
  }
  CHECK(statistics().spaces.size() == 3);
}

TEST_CASE_FIXTURE(FileRig, "extents are learnt at a file's first use, and followed") {
  open_with_files({data_file(1, 1), data_file(2, 1, SpaceType::extended)});
  CHECK(statistics().files[0].extents.empty());
  hits(first_blocks(1, 10));
  CHECK(statistics().files[0].extents.size() == 2);
  CHECK(catalog->extent_requests == 2);  // For the cache, and for the miss curves.

  catalog->set(1, {up_to(data(151), 180)});
  catalog->set(2, {up_to(data(1), 60)});
  hits(data(31));
  write(data(1));
  CHECK(hits(data(1)));
  hits(data(20));
  CHECK(blocks_held() == Counts{10, 2});
  CHECK(statistics().files[1].extents == std::vector{up_to(data(1), 60).rabns});
}

TEST_CASE_FIXTURE(FileRig, "a utility empties its file, whose extents are learnt anew") {
  open_with_files({{FileNumber{1}, Component::asso}, data_file(1, 1), data_file(2, 1)});
  hits(asso(41));
  hits(first_blocks(1, 5));
  hits(first_blocks(2, 5));
  catalog->set(1, {up_to(data(6), 10)});
  session->release(std::array{up_to(data(6), 10)});
  CHECK(blocks_held() == Counts{0, 0, 5});
  CHECK(events(EventKind::released).at(0).files.size() == 2);
  CHECK(hits(first_blocks(1, 10)) + hits(first_blocks(1, 10)) == 5);
}

TEST_CASE_FIXTURE(FileRig, "files are added, redefined, disabled and deleted by command") {
  open_with_files({{FileNumber{1}, Component::asso}, data_file(1, 1)});
  hits(first_blocks(1, 5));
  CHECK(command(AddFiles{{data_file(1, 1), data_file(2, 5)}}) == "files 1, 2 added and enabled");
  read_whole(2);
  CHECK(blocks_held() == Counts{5, 3});
  command(AddFiles{{data_file(2, 4)}});
  read_whole(2);
  CHECK(blocks_held() == Counts{5, 8});

  command(ChangeFiles{Action::disable, only(1)});
  hits(first_blocks(1, 5));
  CHECK(blocks_held() == Counts{0, 8});
  command(ChangeFiles{Action::enable, {}});
  hits(first_blocks(1, 5));
  command(ChangeFiles{Action::remove, only(2)});
  CHECK(blocks_held() == Counts{5});
  CHECK(SessionControl::settings(*session).files == std::vector{data_file(1, 1)});

  CHECK_HAS(must_fail(session->command(AddRanges{{range(data(1), 5)}})).text, "use CFILE");
  CHECK_HAS(must_fail(session->command(ChangeRanges{Action::enable, {}})).text, "CFENABLE");
}

TEST_CASE_FIXTURE(FileRig, "a file times out only when both its components are idle") {
  settings.tuning.demand_level = 1;
  settings.tuning.timeout = Seconds{100};
  open_with_files({{FileNumber{1}, Component::asso}, data_file(1, 1), data_file(2, 1)});
  wait(60);
  hits(asso(41));
  wait(40);
  CHECK(statistics().files[1].usage.enabled);
  CHECK_FALSE(statistics().files[2].usage.enabled);
  CHECK_HAS(events(EventKind::timed_out).at(0).text, "file 2 timed out");
}

}  // namespace adacsh::test
