#include "adacsh/engine/lines/free_lines.hpp"

#include <algorithm>
#include <random>

#include "tests/support/check.hpp"

namespace adacsh::test {
namespace {

std::uint32_t longest_free_run(const std::vector<bool>& free) {
  std::uint32_t longest = 0, run = 0;
  for (const bool is_free : free) longest = std::max(longest, run = is_free ? run + 1 : 0);
  return longest;
}

TEST_CASE(
    "free lines are each given out once, and in one run where a run of twice the need is free") {
  for (const std::uint32_t lines : {5U, 64U, 129U, 700U, 4200U}) {
    CAPTURE(lines);
    std::mt19937 random(lines);
    engine::FreeLines pool(lines);
    std::vector<bool> free(lines, true);
    for (std::uint64_t n = 0; n < lines; n += 1 + random() % (random() % 8 == 0 ? 400 : 3)) {
      pool.remove(static_cast<Slot>(n));
      free[n] = false;
    }
    for (int step = 0; step < 1500; ++step) {
      const auto count = static_cast<std::uint32_t>(1 + random() % (random() % 8 == 0 ? 300 : 12));
      if (random() % 2 == 0) {
        for (auto n = static_cast<std::uint32_t>(random() % lines),
                  end = std::min(n + 2 * count, lines);
             n < end; ++n) {
          if (!free[n]) pool.add(Slot{n});
          free[n] = true;
        }
        continue;
      }
      REQUIRE(pool.count() == std::ranges::count(free, true));
      const std::uint32_t wanted = std::min(count, pool.count());
      const bool must_be_adjacent = wanted <= 128 && longest_free_run(free) >= 2 * wanted;
      pool.seek(wanted);
      for (std::uint32_t left = wanted, last = 0; left > 0; --left) {
        const std::uint32_t slot = number(pool.take(left));
        REQUIRE(free.at(slot));
        free[slot] = false;
        if (must_be_adjacent && left < wanted) REQUIRE(slot == last + 1);
        last = slot;
      }
    }
  }
}

TEST_CASE("a single line fills a gap, and leaves a run for a larger request") {
  engine::FreeLines pool(1000);
  for (std::uint32_t n = 0; n < 1000; ++n) pool.remove(Slot{n});
  for (std::uint32_t n = 100; n < 116; ++n) pool.add(Slot{n});
  pool.add(Slot{500});
  pool.seek(1);
  CHECK(pool.take(1) == Slot{500});
  pool.seek(16);
  CHECK(pool.take(16) == Slot{100});
}

}  // namespace
}  // namespace adacsh::test
