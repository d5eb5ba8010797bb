// Writes of some sectors of a block that is not cached.

#include "rig.hpp"

namespace adacsh::test {
namespace {

constexpr std::uint64_t sector = 512;

void write_sectors(const EngineRig& rig, std::uint64_t first, std::uint64_t count, int value) {
  must(rig.volume->write(ByteOffset{first * sector}, filled(count * sector, value)));
}

TEST_CASE("appends of a sector to a log do not read the origin") {
  EngineRig rig("mode=wb");
  for (int n = 3; n < 40; ++n) {
    write_sectors(rig, n, 1, n);
    rig.flush();
  }
  rig.cut_power();
  rig.open();
  for (int n = 3; n < 40; ++n) {
    Bytes bytes(sector);
    must(rig.volume->read(ByteOffset{n * sector}, bytes));
    CHECK(same(bytes, filled(sector, n)));
  }
  CHECK(count_of(rig.origin->take_log(), Kind::read) == 0);
}

TEST_CASE("every set of sectors is read back, and written back alone") {
  for (const bool read_first : {false, true}) {
    EngineRig rig("mode=wb,writeback_running=no,sequential_cutoff=never", 2 * mib);
    Bytes expected = filled(256 * block, 9);
    rig.origin->overwrite(0, expected);
    for (std::uint64_t n = 0; n < 256 * 8UL; ++n) {
      if ((n / 8 >> n % 8 & 1) == 0) continue;
      write_sectors(rig, n, 1, static_cast<int>(n % 8));
      std::ranges::fill(std::span(expected).subspan(n * sector, sector),
                        static_cast<std::byte>(n % 8));
    }
    rig.stop(DirtyData::keep);
    rig.open();
    if (read_first) {
      CHECK(same(must(rig.try_read(0, 256)), expected));
      CHECK(rig.hits(77));  // The read has completed the block.
    }
    must(rig.engine->drain());
    CHECK(
        same(std::span<const std::byte>(rig.origin->contents()).first(expected.size()), expected));
    if (!read_first) {
      CHECK(rig.stats().counters.origin.bytes_written == 256 * block / 2);
      CHECK(rig.stats().held.blocks == 1);  // Only the block with all its sectors is a copy.
    }
    CHECK(same(must(rig.try_read(0, 256)), expected));
  }
}

TEST_CASE("a write of part of a sector reads the origin only if the cache lacks that sector") {
  const EngineRig rig("mode=wb");
  rig.origin->overwrite(0, filled(block, 9));
  write_sectors(rig, 1, 1, 1);
  must(rig.volume->write(ByteOffset{600}, filled(10, 2)));
  CHECK(count_of(rig.origin->take_log(), Kind::read) == 0);
  must(rig.volume->write(ByteOffset{1020}, filled(10, 3)));
  CHECK(count_of(rig.origin->take_log(), Kind::read) > 0);
  const Bytes bytes = must(rig.try_read(0));
  for (const auto& [at, value] :
       {std::pair{511, 9}, {512, 1}, {600, 2}, {1029, 3}, {1030, 9}, {4095, 9}})
    CHECK(bytes[at] == static_cast<std::byte>(value));
}

TEST_CASE(
    "a read with a few copies between its misses is one request, but keeps its dirty blocks") {
  const EngineRig rig("mode=wb");
  for (const int at : {3, 9, 35, 41}) rig.read(at);
  rig.write(38, 1, 7);
  rig.origin->take_log();
  CHECK(rig.reads(0, 16, 0));
  CHECK(count_of(rig.origin->take_log(), Kind::read) == 1);
  const Bytes bytes = must(rig.try_read(32, 16));
  CHECK(same(std::span(bytes).subspan(6 * block, block), filled(block, 7)));
  CHECK(count_of(rig.origin->take_log(), Kind::read) == 2);
}

}  // namespace
}  // namespace adacsh::test
