#include <array>
#include <cstdlib>

#include "tests/simulation/crash_run.hpp"
#include "tests/support/check.hpp"

namespace adacsh::test {
namespace {

#ifdef NDEBUG
constexpr std::uint64_t usual_power_cuts = 20'000;
constexpr std::array removable_flushes{RemovedFlush::origin, RemovedFlush::journal,
                                       RemovedFlush::table, RemovedFlush::root,
                                       RemovedFlush::found_mark};
#else
constexpr std::uint64_t usual_power_cuts = 300;
// The others take thousands of cuts to show.
constexpr std::array removable_flushes{RemovedFlush::origin, RemovedFlush::journal};
#endif

std::uint64_t from_environment(const char* name, std::uint64_t usual) {
  const char* text = ::secure_getenv(name);
  return text == nullptr ? usual : std::stoull(text);
}

TEST_CASE("power cuts at every write lose nothing that was flushed and leave nothing stale") {
  const std::uint64_t wanted = from_environment("ADACSH_POWER_CUTS", usual_power_cuts);
  const int steps = wanted < 1000 ? 20 : 150;
  std::uint64_t seed = from_environment("ADACSH_FIRST_SEED", 0);
  std::uint64_t cuts = 0;
  do {
    cuts += must(run_with_power_cuts(seed++, steps));
  } while (cuts < wanted || seed % 5 != 0);
  MESSAGE(cuts, " power cuts, up to seed ", seed - 1);
}

TEST_CASE("the simulation catches a removed flush") {
  for (const RemovedFlush removed : removable_flushes) {
    CAPTURE(static_cast<int>(removed));
    std::uint64_t seed = 1;
    while (seed < 50 && run_with_power_cuts(seed, 150, removed)) seed += 5;
    CHECK(seed < 50);
  }
}

}  // namespace
}  // namespace adacsh::test
