// Prints what a large directory with the adaptive policy takes to be loaded, to miss and to change
// its policy. Usage: bench_directory [SLOTS]   The default is that of 100 GiB in lines of 4 KiB.

#include "adacsh/directory/directory.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <chrono>
#include <string>

#include <fmt/core.h>

namespace adacsh::bench {
namespace {

double nanoseconds_of(const auto& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count();
}

Key nth_key(std::uint64_t n) { return Key{n * 0x9e37'79b9'7f4b % (std::uint64_t{1} << 40)}; }

void measure_directory(std::uint32_t slots) {
  constexpr Owner owner{0};
  Directory directory(Replacement::adaptive);
  directory.set_quota(owner, {});
  const double load = nanoseconds_of([&] {
    directory.grow(slots).value();
    for (std::uint32_t n = 0; n < slots; ++n) {
      directory.prefetch(nth_key(n + 16));
      directory.prefetch_slots(nth_key(n + 8));
      if (!directory.find(nth_key(n))) directory.restore(Slot{n}, nth_key(n), owner, Place::policy);
      directory.reveal(Slot{n});
    }
  });
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  const auto user_us =
      static_cast<double>(usage.ru_utime.tv_sec * 1'000'000 + usage.ru_utime.tv_usec);
  fmt::print("load: {:.1f} million keys a second, {:.1f} without the kernel's time for new pages\n",
             slots / load * 1e3, slots / user_us);

  // Hits take the queues out of the order of the slots, as in a cache that has run for a while.
  std::uint64_t next = slots;
  const auto miss = [&] {
    const Key key = nth_key(next++);
    if (!directory.find(key)) directory.reveal(directory.admit(key, owner));
  };
  for (std::uint32_t n = 0; n < slots / 8 + 100'000; ++n) {
    miss();
    const Slot hit{scale_to(static_cast<std::uint32_t>(scramble(n)), slots)};
    directory.touch(hit);
  }
  constexpr int misses = 2'000'000;
  const double missing = nanoseconds_of([&] {
    for (int n = 0; n < misses; ++n) miss();
  });
  fmt::print("miss with eviction: {:.0f} ns\n", missing / misses);

  bool more = true;
  double longest =
      nanoseconds_of([&] { directory.set_replacement(Replacement::lru, Pace::stepwise); });
  double total = longest;
  while (more) {
    const double step = nanoseconds_of([&] { more = directory.step(); });
    longest = std::max(longest, step);
    total += step;
  }
  fmt::print("change of policy: {:.0f} ms, in steps of at most {:.2f} ms\n", total / 1e6,
             longest / 1e6);
}

}  // namespace
}  // namespace adacsh::bench

int main(int argc, char** argv) try {
  adacsh::bench::measure_directory(argc > 1 ? static_cast<std::uint32_t>(std::stoul(argv[1]))
                                            : 25 << 20);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "bench_directory: %s\n", error.what());
  return 1;
}
