#include "adacsh/advisor/reuse_sampler.hpp"

#include <algorithm>

#include "tests/support/test_directory.hpp"
#include "tests/support/workloads.hpp"

namespace adacsh::test {
namespace {

void sample_reads(ReuseSampler& sampler, const Workload& keys) {
  for (const auto key : keys) {
    const auto file = static_cast<FileNumber>(key >> 32);
    sampler.count_reads(file, 1);
    sampler.read(key, file);
  }
}

double lru_miss_ratio(std::uint64_t blocks, const Workload& keys) {
  TestDirectory directory(Replacement::lru, static_cast<std::uint32_t>(blocks));
  const auto misses = std::ranges::count_if(keys, [&](auto key) { return !directory.read(key); });
  return static_cast<double>(misses) / static_cast<double>(keys.size());
}

}  // namespace

TEST_CASE("a recency stack counts newer items as a list does") {
  std::vector<std::uint16_t> places(3000);
  std::vector<std::uint16_t> model;
  RecencyStack stack;
  for (std::uint64_t n = 0; n < 12'000; ++n) {
    const auto item = static_cast<std::uint16_t>(scramble(n) % places.size());
    if (const auto at = std::ranges::find(model, item); at != model.end()) {
      REQUIRE(stack.remove(item, places) == model.end() - at - 1);
      model.erase(at);
      if (n % 5 == 0) continue;
    }
    stack.push(item, places);
    model.push_back(item);
  }
  CHECK(stack.size() == model.size());
}

TEST_CASE("while every block is in the sample, the curve is that of LRU exactly") {
  const Workload keys = skewed(3000, 300, 0.8);
  ReuseSampler sampler(512);
  sample_reads(sampler, keys);
  const MissCurve curve = sampler.curves(Component::data, 4096).front();
  CHECK(curve.points.size() > 10);
  for (const auto [blocks, ratio] : curve.points) CHECK(ratio == lru_miss_ratio(blocks, keys));
}

TEST_CASE("a sample of the blocks gives the curve within two points") {
  const Workload keys = skewed(40'000, 8000, 0.8);
  ReuseSampler sampler(2048);
  sample_reads(sampler, keys);
  CHECK(sampler.level() == 2);
  const MissCurve curve = sampler.curves(Component::data, 4096).front();
  double error = 0;
  for (const std::uint64_t blocks : {256, 1024, 4096}) {
    const auto point = std::ranges::find(curve.points, blocks, &MissCurve::Point::blocks);
    REQUIRE(point != curve.points.end());
    error += std::abs(point->miss_ratio - lru_miss_ratio(blocks, keys)) / 3;
  }
  CHECK(error < 0.02);
}

TEST_CASE("each file has the curve of a cache to itself") {
  ReuseSampler sampler(256);
  sample_reads(sampler,
               interleaved(looping(15'000, 300, 1UL << 32), looping(15'000, 1400, 2UL << 32), 1));
  const std::vector<MissCurve> curves = sampler.curves(Component::data, 4096);
  REQUIRE(curves.size() == 3);
  CHECK(curves[0].enough().blocks == 1792);
  CHECK(curves[1].file == FileNumber{1});
  CHECK(curves[1].enough().blocks == 320);
  CHECK(curves[2].enough().blocks == 1536);
  CHECK(curves[2].least_miss_ratio() == doctest::Approx(1400.0 / 15'000).epsilon(0.01));
}

TEST_CASE("after a reset the blocks are still cached, and a dropped one is not") {
  ReuseSampler sampler(64);
  sample_reads(sampler, looping(10, 10));
  sampler.reset_counts();
  CHECK(sampler.curves(Component::data, 4096).empty());
  sampler.drop(3);
  sampler.fill(10, FileNumber{0});
  sample_reads(sampler, looping(11, 11));
  CHECK(sampler.curves(Component::data, 4096).front().least_miss_ratio() == 1.0 / 11);
}

}  // namespace adacsh::test
