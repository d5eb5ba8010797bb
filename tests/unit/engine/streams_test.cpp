#include "adacsh/engine/policy/streams.hpp"

#include <list>
#include <numeric>

#include "rig.hpp"

namespace adacsh::test {
namespace {

using engine::FlushHistory;
using engine::Streams;

TEST_CASE("the streams agree with two LRU lists") {
  using Stream = std::pair<std::uint64_t, std::uint64_t>;  // Where it goes on, and its requests.
  Streams streams;
  std::list<Stream> young, promoted;
  std::array<std::uint64_t, 300> progress{};
  Random random(1);
  for (int step = 0; step < 8000; ++step) {
    const std::size_t client = random() % progress.size();
    const std::uint64_t position = client * gib + 20'480 * progress[client]++;
    std::uint64_t requests = 1;
    for (std::list<Stream>* list : {&young, &promoted}) {
      if (const auto at = std::ranges::find(*list, position, &Stream::first); at != list->end()) {
        requests += at->second;
        list->erase(at);
      }
    }
    (requests >= 3 ? promoted : young).emplace_back(position + 20'480, requests);
    if (young.size() > Streams::capacity) young.pop_front();
    if (promoted.size() > Streams::capacity) promoted.pop_front();
    REQUIRE(streams.advance({position, 20'480, false, 3}).bytes == requests * 20'480);
  }
}

TEST_CASE("a stream whose requests overtake each other is found, among random ones too") {
  for (const std::uint64_t bytes : {4 * kib, 128 * kib}) {
    for (const std::ptrdiff_t depth : {2, 8, 64}) {
      CAPTURE(bytes);
      CAPTURE(depth);
      Streams streams;
      Random random(depth);
      std::vector<std::uint64_t> order(4096);
      std::iota(order.begin(), order.end(), 0);
      for (auto at = order.begin(); at != order.end(); at += depth)
        std::shuffle(at, at + depth, random);
      int missed = 0;
      for (const std::uint64_t n : order) {
        const bool writes = depth != 8;
        if (streams.advance({n * bytes, bytes, writes, 8}).bytes < mib && n >= 512) ++missed;
        REQUIRE(streams.advance({gib + random() % gib * block, block, writes, 8}).bytes == block);
      }
      CHECK(missed < 20);
    }
  }
}

TEST_CASE("random requests within a few MiB are not taken for a stream") {
  for (const std::uint64_t blocks : {64, 1024, 16'384}) {
    CAPTURE(blocks);
    Streams streams;
    Random random(blocks);
    int taken = 0;
    for (int n = 0; n < 20'000; ++n) {
      if (streams.advance({random() % blocks * block, block, n % 2 == 0, 8}).bytes >= mib) ++taken;
    }
    CHECK(taken < 200);
  }
}

TEST_CASE("a stream is a log only if it has waited for a flush") {
  Streams streams;
  FlushHistory history;
  std::uint64_t end = 0;
  const auto begin_write = [&] {
    return streams.advance({std::exchange(end, end + mib), mib, true, 8, &history});
  };
  const Streams::Found first = begin_write();
  std::uint64_t length = 2 * mib;
  SUBCASE("a flush beside the write") {
    history.end_flush(history.begin_flush(), true, {});
    streams.note_answered(first.stream, history);
  }
  SUBCASE("a flush that began before the answer") {
    const FlushHistory::Flush flush = history.begin_flush();
    streams.note_answered(first.stream, history);
    history.end_flush(flush, true, {});
  }
  SUBCASE("a flush that has not ended") {
    streams.note_answered(first.stream, history);
    history.begin_flush();
  }
  SUBCASE("another write of the stream is under way") {
    begin_write();
    streams.note_answered(first.stream, history);
    history.end_flush(history.begin_flush(), true, {});
    length = 3 * mib;
  }
  SUBCASE("a flush between the answer and the next write") {
    streams.note_answered(first.stream, history);
    history.end_flush(history.begin_flush(), true, {});
    length = 0;
  }
  CHECK(begin_write().bytes == length);
}

}  // namespace
}  // namespace adacsh::test
