#include <algorithm>
#include <list>
#include <random>

#include "rig.hpp"

namespace adacsh::test {
namespace {

/// 32 blocks from oldest to newest.
struct QueueModel {
  bool take(std::uint64_t rabn) { return queue.remove(rabn) > 0; }
  bool has(std::uint64_t rabn) const { return std::ranges::count(queue, rabn) > 0; }
  void put(std::uint64_t rabn) {
    if (queue.size() == 32) queue.pop_front();
    queue.push_back(rabn);
  }
  /// Says whether the block was there.
  bool use(std::uint64_t rabn, Replacement replacement) {
    const bool was_there = has(rabn);
    if (!was_there || (replacement == Replacement::lru && take(rabn))) put(rabn);
    return was_there;
  }
  std::list<std::uint64_t> queue;
};

}  // namespace

TEST_CASE_FIXTURE(Rig, "filling on read hits exactly when a plain queue would") {
  settings.ranges = {range(data(1), 20), range(data(21), 300)};
  for (const Replacement replacement : {Replacement::fifo, Replacement::lru}) {
    settings.tuning.replacement = replacement;
    open();
    std::mt19937 random(1);
    QueueModel model;
    std::uint64_t hit_count = 0;
    for (int step = 0; step < 4000; ++step) {
      const std::uint64_t rabn = 1 + random() % 50;
      const auto dice = random() % 20;
      if (dice == 0) {
        change_on_disk(data(rabn));
        session->invalidate(up_to(data(rabn), rabn));
        model.take(rabn);
      } else if (dice < 4) {
        write(data(rabn));
        model.use(rabn, replacement);
      } else {
        const bool expected = model.use(rabn, replacement);
        REQUIRE(hits(data(rabn)) == expected);
        hit_count += expected ? 1 : 0;
      }
    }
    CHECK(statistics().cache.reads == hit_count);
  }
}

TEST_CASE_FIXTURE(Rig, "behind a pool the cache hits exactly when a victim queue would") {
  settings.ranges = {range(data(1), 300)};
  host.reports_evictions = true;
  open();
  std::mt19937 random(2);
  QueueModel model;
  std::list<std::uint64_t> pool;
  for (int step = 0; step < 6000; ++step) {
    const std::uint64_t rabn = 1 + random() % 60;
    if (pool.remove(rabn) == 0) REQUIRE(hits(data(rabn)) == model.take(rabn));
    if (random() % 4 == 0) write(data(rabn));
    pool.push_back(rabn);
    if (pool.size() > 8) {
      offer(up_to(data(pool.front()), pool.front()));
      model.put(pool.front());
      pool.pop_front();
    }
  }
  CHECK(statistics().cache.blocks == model.queue.size());
}

}  // namespace adacsh::test
