#include <algorithm>

#include "tests/support/test_directory.hpp"
#include "tests/support/workloads.hpp"

namespace adacsh::test {
namespace {

int steps_to_finish(Directory& directory, std::uint32_t slots_a_step) {
  int steps = 1;
  while (directory.step(slots_a_step)) ++steps;
  return steps;
}

}  // namespace

TEST_CASE("a stepwise change of the policy keeps the order, with admissions between its steps") {
  TestDirectory directory(Replacement::lru, 1000);
  for (std::uint64_t key = 1000; key-- > 0;) directory.put(key);
  for (std::uint64_t key = 0; key < 1000; ++key) directory.read(key);
  directory.set_replacement(Replacement::fifo, Pace::stepwise);
  std::uint64_t next = 1000;
  const auto evicts_the_oldest = [&] {
    const bool had = directory.has(next - 1000);
    directory.put(next);
    return had && !directory.has(next++ - 1000);
  };
  while (directory.step(10)) REQUIRE(evicts_the_oldest());
  CHECK(next > 1100);
  for (int n = 0; n < 1000; ++n) {
    directory.read(next - 1000);  // Under LRU that would save the block.
    REQUIRE(evicts_the_oldest());
  }
}

TEST_CASE("a new priority takes bounded steps, and then holds for pinned blocks too") {
  for (const Replacement replacement : all_replacements) {
    TestDirectory directory(replacement, 1000);
    for (std::uint32_t key = 0; key < 1000; ++key)
      directory.put(key, key % 2, key % 10 == 1 ? Place::pinned : Place::policy);
    directory.set_quota(Owner{1}, {.priority = 1}, Pace::stepwise);
    CHECK(steps_to_finish(directory, 10) >= 90);
    for (std::uint64_t key = 1; key < 1000; key += 10)
      directory.move(directory.slot_of(key), Place::policy);
    for (std::uint64_t key = 1000; key < 1500; ++key) directory.put(key);
    CHECK(directory.blocks_of(Owner{1}) == 0);
    CHECK(directory.blocks_of(Owner{0}) == 1000);
  }
}

TEST_CASE("every block is found while its key moves to a larger index") {
  // The table is large enough to be moved by the kernel, and not copied.
  constexpr std::uint32_t size = 300'000;
  TestDirectory directory(Replacement::fifo, size);
  for (std::uint64_t key = 0; key < size; key += 100)
    directory.insert(Slot{static_cast<std::uint32_t>(key)}, Key{key}, Owner{0}, Place::policy);
  must(directory.resize(2 * size, 2 * size));
  directory.open({Slot{size}, size});
  const auto all_are_found = [&] {
    for (std::uint64_t key = 0; key < size; key += 100) {
      if (number(directory.slot_of(key)) != key) return false;
    }
    return true;
  };
  int steps = 0;
  for (bool more = true; more; ++steps, more = directory.step(size / 10)) CHECK(all_are_found());
  CHECK(steps == 10);
  CHECK(all_are_found());
  CHECK(directory.admit(Key{1}, Owner{0}) == Slot{size});
}

TEST_CASE("insertions finish the move to a new index before the new slots are used up") {
  TestDirectory directory(Replacement::lru, 10'000);
  for (std::uint64_t key = 0; key < 10'000; ++key) directory.put(key);
  must(directory.resize(10'100, 10'100));
  directory.open({Slot{10'000}, 100});
  CHECK(directory.peek(Key{9999}));
  CHECK(directory.step(1));
  for (std::uint64_t key = 10'000; key < 10'100; ++key) directory.put(key);
  CHECK_FALSE(directory.step(1));
}

TEST_CASE("closing slots stops at a block that is being written") {
  TestDirectory directory(Replacement::lru, 10);
  for (std::uint64_t key = 0; key < 5; ++key) directory.put(key);
  directory.hide(Slot{3});
  CHECK(directory.close({Slot{0}, 8}) == 3);
  directory.reveal(Slot{3});
  CHECK(directory.close({Slot{3}, 5}) == 5);
  CHECK(directory.blocks() == 0);
  for (std::uint64_t key = 0; key < 5; ++key) directory.put(key);
  CHECK(directory.blocks() == 2);
}

TEST_CASE("the search for an owner's victim is bounded, and goes on where it stopped") {
  constexpr std::uint32_t others = 3 * SlotQueue::max_search_slots;
  TestDirectory directory(Replacement::fifo, others + 2);
  for (const auto key : looping(others, others, 10)) directory.put(key);
  directory.set_quota(Owner{1}, {.max_blocks = 1});
  directory.put(1, 1);
  CHECK_FALSE(directory.put(2, 1));
  CHECK_FALSE(directory.put(2, 1));
  CHECK(directory.put(2, 1));
  CHECK(directory.put(3, 1));
  CHECK(directory.blocks_of(Owner{0}) == others);
}

}  // namespace adacsh::test
