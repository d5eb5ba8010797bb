// version1.img is a cache of format version 1 as a kill left it. Every release must read it, so it
// is never written again. It has lines of 8 KiB and one volume of 2 MiB, whose origin has ones in
// blocks 0 to 3.
//
//     blocks  0 to  3   ones     clean, in the table
//     block  10         twos     dirty, in the table
//     block  11         threes   dirty, a payload in the journal
//     blocks 20 to 29   fours    dirty, written in place under the last record
//
// version1-wrapped.img is another, with lines of 4 KiB, a metadata device and an origin of 128 KiB.
// Block 0 is filled with 9, and each block n from 1 to 7 with n + 1. All are dirty. The last three
// records pass the end of the journal, where version 2 has its tail slots.

#include <ranges>

#include "adacsh/origins/local/origin_record.hpp"
#include "rig.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {
namespace {

const std::string fixture_stem = ADACSH_SOURCE_DIR "/tests/unit/engine/version1";

std::shared_ptr<SimDisk> disk_from(const std::string& name, const std::string& path) {
  const std::string image = read_whole_file(path);
  auto disk = std::make_shared<SimDisk>(name, image.size());
  disk->overwrite(0, std::as_bytes(std::span(image)));
  disk->atomic_bytes = 8;
  return disk;
}

/// Gives the rig the disks of a fixture, and does not open it.
void load_fixture(EngineRig& rig, bool wrapped) {
  const std::string stem = fixture_stem + (wrapped ? "-wrapped" : "");
  rig.cut_power();
  rig.line_size.reset();
  rig.cache = disk_from("cache", stem + ".img");
  rig.metadata = wrapped ? disk_from("metadata", stem + ".metadata") : nullptr;
  rig.origin = std::make_shared<SimDisk>("origin", wrapped ? 128 * kib : 2 * mib);
  must(rig.origin->store_mark(must(decode_mark(read_whole_file(stem + ".mark")))));
  if (!wrapped) rig.origin->overwrite(0, filled(4 * block, 1));
}

bool has_fixture_bytes(const EngineRig& rig, bool wrapped) {
  if (!wrapped)
    return rig.reads(0, 4, 1) && rig.reads(10, 1, 2) && rig.reads(11, 1, 3) && rig.reads(20, 10, 4);
  return std::ranges::all_of(std::views::iota(0, 8),
                             [&](int n) { return rig.reads(n, 1, n == 0 ? 9 : n + 1); });
}

TEST_CASE("the image of format version 1 is recovered, and becomes one of version 2") {
  EngineRig rig("mode=wb");
  load_fixture(rig, false);
  CHECK(rig.layout().version == 1);
  rig.open();
  CHECK(rig.layout().version == 2);
  CHECK(rig.stats().held == Occupancy{8, 6, 16, 12});
  CHECK(has_fixture_bytes(rig, false));
  CHECK(rig.stats().counters.reads.hits == 4);
}

TEST_CASE("the migration from version 1 survives a power cut or a kill at every write") {
  for (const bool wrapped : {false, true}) {
    EngineRig rig("mode=wb"), next("mode=wb");
    load_fixture(rig, wrapped);
    Random random(wrapped ? 1 : 2);
    std::array<int, 3> by_version{};
    const auto crash = [&](const SimDisk::Request& request) -> Result<> {
      for (int n = 0; n < 6 && request.kind != Kind::read; ++n) {
        const auto after = [&](const auto& disk) {
          return n == 0 ? disk->after_kill() : disk->after_power_cut(random);
        };
        next.cut_power();
        next.line_size.reset();
        next.cache = after(rig.cache);
        next.metadata = wrapped ? after(rig.metadata) : nullptr;
        next.origin = rig.origin->clone();
        next.staging = n == 0 ? rig.staging->after_kill() : rig.staging->after_power_cut();
        ++by_version.at(next.layout().version);
        next.open();
        CHECK(has_fixture_bytes(next, wrapped));
        next.write(8, 1, 7);
        next.flush();
        next.cut_power();
        next.open();
        CHECK((has_fixture_bytes(next, wrapped) && next.reads(8, 1, 7)));
      }
      return {};
    };
    rig.cache->before = crash;
    if (wrapped) rig.metadata->before = crash;
    rig.open();
    CHECK((by_version[1] > 20 && by_version[2] > 20));
  }
}

TEST_CASE("an origin's record of version 1 is read, and any damage to a later one is noticed") {
  const std::string old = read_whole_file(fixture_stem + ".origin");
  const local::OriginRecord record = must(local::decode_origin_record(old, "it"));
  CHECK(record.size_bytes == mib);
  CHECK(record.mark.token == 0xf251'77fa'0fbc'e009);
  CHECK(record.mark.holding == Holding::clean);

  const std::string text = local::encode_origin_record(record);
  CHECK(must(local::decode_origin_record(text, "it")).mark == record.mark);
  for (std::size_t at = 0; at < text.size(); ++at) {
    std::string changed = text;
    changed[at] = changed[at] == '1' ? '2' : '1';
    CHECK_FALSE(local::decode_origin_record(changed, "it"));
    CHECK_FALSE(local::decode_origin_record(text.substr(0, at), "it"));
  }
}

}  // namespace
}  // namespace adacsh::test
