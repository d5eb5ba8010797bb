#include <array>
#include <atomic>
#include <random>
#include <thread>
#include <vector>

#include <doctest/doctest.h>

#include "adacsh/base/range_locks.hpp"
#include "adacsh/base/reader_gate.hpp"

namespace adacsh {

// Only a write lock can change a gated value.
static_assert(std::is_same_v<decltype(*std::declval<Gated<int>&>().read()), const int&>);
static_assert(std::is_same_v<decltype(*std::declval<Gated<int>&>().write()), int&>);

TEST_CASE("overlapping range locks exclude each other") {
  RangeLocks locks;
  std::array<std::atomic<int>, 24> holders{};
  std::atomic<int> clashes = 0;
  const auto lock_at_random = [&](unsigned seed) {
    std::mt19937 random(seed);
    for (int step = 0; step < 300; ++step) {
      const std::uint64_t first = random() % 20;
      const std::uint64_t last = first + random() % 4;
      const RangeLocks::Lock lock(locks, first, last);
      for (std::uint64_t n = first; n <= last; ++n) clashes += holders[n]++;
      std::this_thread::sleep_for(std::chrono::microseconds(1));
      for (std::uint64_t n = first; n <= last; ++n) --holders[n];
    }
  };
  std::vector<std::jthread> threads;
  threads.reserve(6);
  for (unsigned seed = 0; seed < 6; ++seed) threads.emplace_back(lock_at_random, seed);
  threads.clear();
  CHECK(clashes == 0);
}

TEST_CASE("a range lock that is only tried takes its blocks or keeps nobody out") {
  RangeLocks locks;
  const RangeLocks::Lock held(locks, 10, 19, std::try_to_lock);
  const RangeLocks::Lock refused(locks, 19, 29, std::try_to_lock);
  const RangeLocks::Lock beyond(locks, 20, 29, std::try_to_lock);
  CHECK((held.is_held() && !refused.is_held() && beyond.is_held()));
}

TEST_CASE("a closed gate has no reader inside, whichever thread it is") {
  ReaderGate gate;
  bool changing = false;
  std::atomic<int> seen_changing = 0, passes = 0;
  std::vector<std::jthread> readers;
  readers.reserve(20);
  for (int n = 0; n < 20; ++n) {
    readers.emplace_back([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); ++passes) {
        const ReaderGate::ReadLock pass(gate);
        std::this_thread::sleep_for(std::chrono::microseconds(10));
        seen_changing += changing ? 1 : 0;
      }
    });
  }
  for (int round = 0; round < 50 || passes < 500; ++round) {
    std::this_thread::sleep_for(std::chrono::microseconds(200));
    const ReaderGate::WriteLock closed(gate);
    changing = true;
    std::jthread([&] { CHECK(!ReaderGate::ReadLock(gate, std::try_to_lock)); }).join();
    changing = false;
  }
  readers.clear();
  CHECK(seen_changing == 0);
}

}  // namespace adacsh
