#include <algorithm>

#include "tests/support/test_directory.hpp"
#include "tests/support/workloads.hpp"

namespace adacsh::test {
namespace {

double policy_misses(Replacement replacement, std::uint32_t size, const Workload& keys) {
  TestDirectory directory(replacement, size);
  const auto misses = std::ranges::count_if(keys, [&](auto key) { return !directory.read(key); });
  return static_cast<double>(misses) / static_cast<double>(keys.size());
}

double against_lru(Replacement replacement, std::uint32_t size, const Workload& keys) {
  return policy_misses(replacement, size, keys) / policy_misses(Replacement::lru, size, keys);
}

}  // namespace

TEST_CASE("random replacement takes any block, and the same ones in every run") {
  const Workload loop = looping(6000, 120);
  const double misses = policy_misses(Replacement::random, 100, loop);
  // A block outlives a round with chance p = exp(-1.2 (1 - p)), which is 0.69.
  CHECK(misses == doctest::Approx(0.32).epsilon(0.03));
  CHECK(misses == policy_misses(Replacement::random, 100, loop));
}

TEST_CASE("s3fifo keeps a block that was used twice, or came back soon, through a scan") {
  TestDirectory directory(Replacement::s3fifo, 100);
  for (const std::uint64_t key : {1, 1, 1, 2, 3, 3}) directory.read(key);
  for (const auto key : looping(110, 110, 1000)) directory.read(key);
  CHECK_FALSE(directory.read(2));
  for (const auto key : looping(1000, 1000, 2000)) directory.read(key);
  CHECK(directory.has(1));
  CHECK(directory.has(2));
  CHECK_FALSE(directory.has(3));
}

TEST_CASE("adaptive keeps part of a loop that is larger than the cache") {
  // LRU misses every time, and so does this policy until it has learnt the loop.
  CHECK(policy_misses(Replacement::adaptive, 200, looping(20'000, 300)) < 0.65);
}

TEST_CASE("adaptive keeps hot blocks through scans") {
  const Workload keys = interleaved(skewed(15'000, 400, 0.6), looping(15'000, 15'000, 1000), 300);
  CHECK(against_lru(Replacement::adaptive, 250, keys) < 0.9);
}

TEST_CASE("adaptive beats LRU on skewed use, even in a tiny cache") {
  const Workload keys = skewed(20'000, 2000, 0.9);
  CHECK(against_lru(Replacement::adaptive, 200, keys) < 0.92);
  CHECK(against_lru(Replacement::adaptive, 8, keys) < 0.98);
}

TEST_CASE("adaptive lets go of blocks whose time is over") {
  CHECK(against_lru(Replacement::adaptive, 200, shifting(10, 30'000, 200, 0.3)) < 1.25);
}

TEST_CASE("adaptive remembers a block while it is in the buffer pool") {
  const auto hits_under = [](Replacement replacement) {
    TestDirectory pool(Replacement::lru, 50);
    TestDirectory cache(replacement, 150);
    int hits = 0;
    for (const auto key : skewed(20'000, 2000, 0.9)) {
      if (!pool.has(key) && cache.has(key)) {
        cache.erase(cache.slot_of(key), Departure::moved_up);
        ++hits;
      }
      if (!pool.has(key) && pool.free_slot() == no_slot) {
        cache.put(number(pool.slots().key(pool.victim_for(Owner{0}))));
      }
      pool.read(key);
    }
    return hits;
  };
  CHECK(hits_under(Replacement::adaptive) > 1.2 * hits_under(Replacement::fifo));
}

TEST_CASE("adaptive is no worse than LRU for an owner with a small quota") {
  const auto hits_under = [](Replacement replacement) {
    TestDirectory directory(replacement, 1000);
    directory.set_quota(Owner{0}, {.max_blocks = 100});
    for (const auto key : looping(900, 900, 10'000)) directory.put(key, 1);
    return std::ranges::count_if(skewed(10'000, 1000, 0.9),
                                 [&](auto key) { return directory.read(key); });
  };
  CHECK(hits_under(Replacement::adaptive) >= hits_under(Replacement::lru));
}

TEST_CASE("a block that is relocated while pinned keeps its standing") {
  const Workload keys = skewed(20'000, 2000, 0.9);
  for (const Replacement replacement : all_replacements) {
    const auto misses = [&](bool relocates) {
      TestDirectory directory(replacement, 201);
      directory.set_quota(Owner{0}, {.max_blocks = 200});
      return std::ranges::count_if(keys, [&](auto key) {
        if (!directory.read(key)) return true;
        directory.move(directory.slot_of(key), Place::pinned);
        if (relocates) directory.relocate(directory.slot_of(key), directory.free_slot());
        directory.move(directory.slot_of(key), Place::policy);
        return false;
      });
    };
    INFO(name_of(replacement));
    CHECK(misses(true) * 100 < misses(false) * 102);
  }
}

TEST_CASE("a policy loses nothing but the room when victims are erased ahead of need") {
  const auto misses_with_reserve = [](Replacement replacement, const Workload& keys) {
    TestDirectory directory(replacement, 400);
    std::uint32_t next = 0;
    const auto misses = std::ranges::count_if(keys, [&](auto key) {
      if (directory.has(key)) return !directory.read(key);
      for (const bool low = directory.blocks() >= 396; low && directory.blocks() > 388;)
        directory.erase(directory.victim_for(Owner{0}), Departure::evicted);
      while (SlotTable::is_used(directory.slots().label(Slot{next}))) next = (next + 1) % 400;
      directory.insert(Slot{next}, Key{key}, Owner{0}, Place::policy);
      return true;
    });
    return static_cast<double>(misses) / static_cast<double>(keys.size());
  };
  const Workload zipf = skewed(30'000, 4000, 0.9);
  const Workload loop = looping(30'000, 600);
  for (const Replacement replacement : all_replacements) {
    INFO(name_of(replacement));
    CHECK(misses_with_reserve(replacement, zipf) < 1.01 * policy_misses(replacement, 388, zipf));
    // In a loop, a few more ghosts move the misses of s3fifo by several percent either way.
    CHECK(misses_with_reserve(replacement, loop) < 1.1 * policy_misses(replacement, 388, loop));
  }
}

TEST_CASE("restored blocks go in their order, except those that were used since") {
  for (const Replacement replacement : {Replacement::lru, Replacement::adaptive}) {
    TestDirectory directory(replacement, 1000);
    for (std::uint32_t n = 0; n < 1000; ++n) {
      directory.restore(Slot{n}, Key{n}, Owner{0}, n == 1 ? Place::pinned : Place::policy);
      directory.reveal(Slot{n});
    }
    directory.read(0);
    for (const auto key : looping(500, 500, 2000)) directory.read(key);
    CHECK((directory.has(0) && directory.has(1) && directory.has(502)));
    CHECK_FALSE(directory.has(501));
  }
}

TEST_CASE("a table of more than 2^24 slots links its highest ones") {
  SlotTable table(40);
  must(table.resize((1 << 24) + 2, (1 << 24) + 2));
  const std::vector order{Slot{(1 << 24) - 1}, Slot{0}, Slot{(1 << 24) + 1}, Slot{1 << 24}};
  SlotQueue queue;
  for (const Slot slot : order) queue.push(table, slot);
  for (const Slot slot : order) {
    CHECK(queue.oldest(table) == slot);
    queue.remove(table, slot);
  }
  CHECK(queue.newest() == no_slot);
}

}  // namespace adacsh::test
