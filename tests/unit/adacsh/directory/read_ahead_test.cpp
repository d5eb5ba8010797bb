#include "adacsh/directory/read_ahead/read_ahead.hpp"

#include <set>

#include "adacsh/directory/read_ahead/stream_detector.hpp"
#include "tests/support/check.hpp"

namespace adacsh::test {
namespace {

BlockRun widened(ReadAhead ahead, BlockRun request, const std::set<std::uint64_t>& cached) {
  return ahead.widen(request, ahead.window(request, {3, 40}),
                     [&](std::uint64_t block) { return !cached.contains(block); });
}

TEST_CASE("forward read-ahead stops at its length, a cached block or the bounds") {
  const ReadAhead ahead = ReadAhead::forward(8);
  CHECK(widened(ahead, {10, 11}, {}) == BlockRun{10, 17});
  CHECK(widened(ahead, {10, 11}, {10, 14}) == BlockRun{10, 13});
  CHECK(widened(ahead, {10, 11}, {11}) == BlockRun{10, 11});
  CHECK(widened(ahead, {38, 38}, {}) == BlockRun{38, 40});
  CHECK(widened(ahead, {10, 19}, {}) == BlockRun{10, 19});
  CHECK(widened(ReadAhead::forward(0), {10, 10}, {}) == BlockRun{10, 10});
}

TEST_CASE("track read-ahead leaves out only the cached blocks at the track's ends") {
  const ReadAhead ahead = ReadAhead::track(10, 1);
  CHECK(widened(ahead, {15, 15}, {}) == BlockRun{11, 20});
  CHECK(widened(ahead, {15, 15}, {11, 13, 17, 19, 20}) == BlockRun{12, 18});
  CHECK(widened(ahead, {5, 5}, {}) == BlockRun{3, 10});
  CHECK(widened(ahead, {15, 24}, {}) == BlockRun{15, 24});
}

TEST_CASE("the stream detector keeps a stream that goes on among lone requests") {
  StreamDetector<4> detector;
  for (std::uint64_t n = 1; n <= 20; ++n) {
    CHECK(detector.advance(n * 512, 512) == n);
    CHECK(detector.advance(n * gib, 512) == 1);
  }
  for (std::uint64_t n = 1; n <= 8; ++n) detector.advance(n * mib, 512);
  CHECK(detector.advance(21 * 512, 512) == 1);
}

}  // namespace
}  // namespace adacsh::test
