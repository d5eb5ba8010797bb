#include <atomic>
#include <thread>

#include "tests/support/test_directory.hpp"

namespace adacsh::test {

TEST_CASE("a directory without slots finds and admits nothing") {
  for (const Replacement replacement : all_replacements) {
    TestDirectory directory(replacement, 0);
    CHECK_FALSE(directory.put(1));
    CHECK_FALSE(directory.peek(Key{0}));
  }
}

TEST_CASE("a hidden block is found but not peeked, and is not evicted") {
  TestDirectory directory(Replacement::fifo, 1);
  const Slot slot = directory.admit(Key{0}, Owner{0});
  CHECK(directory.has(0));
  CHECK_FALSE(directory.peek(Key{0}));
  CHECK_FALSE(directory.put(1));
  directory.reveal(slot);
  CHECK(directory.peek(Key{0}).slot == slot);
  CHECK(directory.put(1));
  CHECK(directory.evictions() == 1);
}

TEST_CASE("the largest key and owner keep apart") {
  constexpr Key key{(std::uint64_t{1} << 58) - 1};
  Directory directory(Replacement::lru, 58);
  directory.set_quota(Owner{15}, {});
  must(directory.grow(1));
  const Slot slot = directory.admit(key, Owner{15});
  CHECK(directory.slots().key(slot) == key);
  CHECK(directory.slots().owner(slot) == Owner{15});
  CHECK(directory.guess(key) == slot);
}

TEST_CASE("an owner at its quota replaces its own blocks though slots are free") {
  for (const Replacement replacement : all_replacements) {
    TestDirectory directory(replacement, 10);
    directory.set_quota(Owner{1}, {.max_blocks = 3});
    directory.set_quota(Owner{2}, {.max_blocks = 0});
    directory.put(100);
    for (std::uint64_t key = 0; key < 50; ++key) REQUIRE(directory.put(key, 1));
    CHECK_FALSE(directory.put(200, 2));
    CHECK(directory.blocks_of(Owner{1}) == 3);
    CHECK(directory.has(100));
  }
}

TEST_CASE("a block displaces the lowest priority and never a higher one") {
  for (const Replacement replacement : all_replacements) {
    TestDirectory directory(replacement, 2);
    directory.set_quota(Owner{1}, {.priority = 1});
    directory.put(1, 0);
    directory.put(2, 1);
    CHECK(directory.put(3, 0));
    CHECK_FALSE(directory.has(2));
    CHECK_FALSE(directory.put(4, 1));
    directory.set_quota(Owner{0}, {.priority = 2});
    CHECK(directory.put(4, 1));
  }
}

TEST_CASE("spent blocks go first, and pinned ones never") {
  TestDirectory directory(Replacement::fifo, 4);
  directory.put(1, 0, Place::pinned);
  directory.put(2);
  directory.put(3, 0, Place::prefetched);
  directory.put(4, 0, Place::scanned);
  directory.touch(directory.slot_of(4));
  directory.touch_by_scan(directory.slot_of(2));
  directory.touch_by_scan(directory.slot_of(3));
  for (const std::uint64_t victim : {3, 2, 4}) {
    REQUIRE(directory.put(10 + victim, 0, Place::pinned));
    CHECK_FALSE(directory.has(victim));
  }
  CHECK_FALSE(directory.put(20));
}

TEST_CASE("blocks read ahead take a bounded share, and go when their scan has stopped") {
  TestDirectory directory(Replacement::lru, 2000);
  for (std::uint64_t key = 0; key < 2000; ++key) directory.put(key);
  for (std::uint64_t key = 10'000; key < 15'000; ++key) directory.put(key, 1, Place::prefetched);
  CHECK(directory.blocks_of(Owner{1}) == 251);
  CHECK(directory.has(14'900));
  for (std::uint64_t key = 20'000; key < 20'600; ++key) directory.put(key);
  CHECK(directory.blocks_of(Owner{1}) == 0);
}

TEST_CASE("growing past the limit fails and changes nothing") {
  TestDirectory directory(Replacement::lru, 2);
  directory.put(7);
  CHECK(must_fail(directory.grow(max_slots)).code == EOVERFLOW);
  CHECK(directory.capacity() == 2);
  CHECK(directory.has(7));
}

TEST_CASE("keys that crowd one bucket are all found and erased") {
  // With 100 slots the index has 9 buckets; these keys have bucket 0 as both their choices.
  std::vector<std::uint64_t> keys;
  for (std::uint64_t key = 0; keys.size() < 100; ++key) {
    const std::uint64_t hash = scramble(key);
    if (hash >> 60 == 0 && (hash >> 28 & 15) == 0) keys.push_back(key);
  }
  TestDirectory directory(Replacement::lru, 100);
  for (const auto key : keys) directory.put(key);
  CHECK(std::ranges::count_if(keys, [&](auto key) { return bool(directory.peek(Key{key})); }) <
        100);
  must(directory.grow(1));
  for (const auto key : keys) {
    REQUIRE(directory.has(key));
    const Slot to = directory.free_slot();
    directory.move(directory.slot_of(key), Place::pinned);
    directory.relocate(directory.slot_of(key), to);
    REQUIRE(directory.slot_of(key) == to);
    directory.erase(directory.slot_of(key), Departure::dropped);
    CHECK_FALSE(directory.has(key));
  }
}

TEST_CASE("ordinary keys never overflow the index, and metadata stays within 24 bytes a block") {
  constexpr std::uint32_t size = 1 << 17;
  for (const Replacement replacement : all_replacements) {
    TestDirectory directory(replacement, size);
    directory.put(0);
    CHECK(directory.memory_bytes() <= std::uint64_t{24} * size);
  }
  TestDirectory directory(Replacement::fifo, 5000);
  int unseen = 0;
  for (std::uint64_t n = 0; n < 30'000; ++n) {
    directory.put(n * 4096);
    unseen += directory.peek(Key{n * 4096}) ? 0 : 1;
  }
  CHECK(unseen == 0);
}

TEST_CASE("a guess beside a writer is always a slot of the directory") {
  TestDirectory directory(Replacement::adaptive, 64);
  directory.put(1000, 0, Place::pinned);
  std::atomic<bool> done = false;
  int wrong = 0;
  std::jthread reader([&] {
    for (std::uint64_t n = 0; !done; ++n) {
      const Slot slot = directory.guess(Key{n % 200});
      if (slot != no_slot && number(slot) >= 64) ++wrong;
    }
  });
  for (std::uint64_t n = 0; n < 20'000; ++n) directory.read(scramble(n) % 200);
  done = true;
  reader.join();
  CHECK(wrong == 0);
  CHECK(directory.peek(Key{1000}));
}

}  // namespace adacsh::test
