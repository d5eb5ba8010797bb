#include <cstring>
#include <future>
#include <latch>
#include <map>
#include <thread>

#include "adacsh/origins/remote/remote_device.hpp"
#include "simulated_server.hpp"
#include "tests/support/check_text.hpp"

namespace adacsh::test {
namespace {

using namespace std::chrono_literals;
using remote::ConnectionEvent;

remote::Capabilities able_server(std::uint64_t size_bytes) {
  return {.size_bytes = size_bytes,
          .alignment = 512,
          .max_request_bytes = mib,
          .flush = true,
          .trim = true,
          .zero = true};
}

struct ChannelRig {
  explicit ChannelRig(remote::Capabilities capabilities,
                      std::chrono::milliseconds reconnect_time = 60s, std::uint32_t seed = 1)
      : server(std::move(capabilities), seed),
        device(must(remote::Channel::open(
            "far", server.connector(),
            {.timeouts = {.reconnect_time = reconnect_time},
             .on_event = [this](ConnectionEvent kind, const std::string& text) {
               hear(kind, text);
             }}))) {}

  void hear(ConnectionEvent kind, const std::string& text) {
    const std::scoped_lock lock(mutex);
    events.emplace(kind, text);
    heard.notify_all();
  }

  /// Returns the first text of that kind.
  std::string await(ConnectionEvent kind) {
    std::unique_lock lock(mutex);
    REQUIRE(heard.wait_for(lock, 60s, [&] { return events.contains(kind); }));
    return events[kind];
  }

  void change_server(const std::function<void()>& change) {
    const std::scoped_lock lock(server.mutex);
    change();
  }

  SimulatedServer server;
  std::mutex mutex;
  std::condition_variable heard;
  std::map<ConnectionEvent, std::string> events;
  std::vector<std::byte> block = std::vector(4096, std::byte{7});
  remote::RemoteDevice device;
};

TEST_CASE("a reader flushes what an earlier process left on a server that takes writes") {
  for (const bool writable : {true, false}) {
    SimulatedServer server(able_server(mib));
    server.capabilities.read_only = !writable;
    must(remote::Channel::open("far", server.connector(), {.read_only = true}));
    CHECK(server.flushes == (writable ? 1 : 0));
  }
}

/// Works on every `threads`-th run of 12 KiB, so that threads share the server's larger blocks.
void work_against_model(Device& device, std::span<std::byte> model, unsigned thread,
                        unsigned threads, std::uint32_t seed) {
  constexpr std::uint64_t run_bytes = 12 * kib;
  std::mt19937 random(seed * threads + thread);
  for (int step = 0; step < 120; ++step) {
    const std::uint64_t run = random() % (model.size() / run_bytes / threads) * threads + thread;
    const std::uint64_t skipped = random() % 2 == 0 ? 0 : random() % run_bytes;
    const ByteOffset offset{run * run_bytes + skipped};
    const std::span part = model.subspan(number(offset), random() % (run_bytes - skipped + 1));
    const auto kind = random() % 8;
    if (kind < 3) {
      std::ranges::fill(part, static_cast<std::byte>(random()));
      CHECK(device.write(offset, part));
    } else if (kind < 5) {
      std::ranges::fill(part, std::byte{0});
      if (kind == 3) CHECK(device.trim(offset, part.size()));
      CHECK(device.zero(offset, part.size(), static_cast<Zeroing>(random() % 2)));
    } else if (step % 8 == 0) {
      CHECK(device.flush());
    } else {
      std::vector<std::byte> seen(part.size());
      CHECK(device.read(offset, seen));
      CHECK(std::ranges::equal(seen, part));
    }
  }
}

TEST_CASE("a remote device matches a byte array while its server crashes") {
  constexpr unsigned threads = 3;
  int crashes = 0;
  for (std::uint32_t seed = 2; seed < 6; ++seed) {
    CAPTURE(seed);
    const std::uint32_t alignment = std::array{1U, 512U, 4096U, 65536U}[seed % 4];
    ChannelRig rig({.size_bytes = 192 * kib,
                    .alignment = alignment,
                    .max_request_bytes = std::max(alignment, 2048U),
                    .flush = seed != 5,
                    .trim = seed % 3 != 0,
                    .zero = seed % 3 != 1},
                   60s, seed);
    rig.change_server([&] { rig.server.crash_one_in = 400; });
    std::vector<std::byte> model(rig.device.size_bytes());
    {
      std::array<std::jthread, threads> workers;
      for (unsigned i = 0; i < threads; ++i) {
        workers[i] =
            std::jthread([&, i] { work_against_model(rig.device, model, i, threads, seed); });
      }
    }
    must(rig.device.flush());
    rig.change_server([&] {
      CHECK(rig.server.durable == model);
      crashes += rig.server.life;
    });
  }
  CHECK(crashes > 0);
}

TEST_CASE("requests fail after the reconnect time, and lose nothing") {
  ChannelRig rig(able_server(mib), 100ms);
  must(rig.device.write(ByteOffset{8192}, rig.block));
  rig.change_server([&] {
    rig.server.crash();
    rig.server.up = false;
  });
  const Error error = must_fail(rig.device.flush());
  CHECK(error.code == EIO);
  CHECK(error.text == "far is out of reach: refused");
  CHECK_HAS(rig.await(ConnectionEvent::lost), "origin far is lost: reset");
  CHECK_HAS(rig.await(ConnectionEvent::given_up), "requests fail");
  CHECK_FALSE(rig.device.read(ByteOffset{0}, rig.block));

  rig.change_server([&] {
    CHECK(rig.server.connects < 20);
    rig.server.up = true;
  });
  CHECK_HAS(rig.await(ConnectionEvent::restored), "1 unflushed write was sent again");
  must(rig.device.flush());
  rig.change_server([&] { CHECK(rig.server.durable[8192] == std::byte{7}); });
}

TEST_CASE("a request that ends every connection fails in the end") {
  ChannelRig rig(able_server(512), 100ms);  // Too small to be read at a reconnect.
  rig.change_server([&] { rig.server.crash_one_in = 1; });
  CHECK(must_fail(rig.device.read(ByteOffset{0}, std::span(rig.block).first(512))).code == EIO);
}

TEST_CASE("another export is neither read nor written") {
  ChannelRig rig(able_server(mib), 0ms);
  SimulatedServer& server = rig.server;
  must(rig.device.write(ByteOffset{8192}, rig.block));
  std::string cause;
  std::unique_lock lock(server.mutex);
  // clang-format off
  SUBCASE("size") { cause = "524288 bytes now"; server.capabilities.size_bytes /= 2; }
  SUBCASE("name") { cause = "'other' now"; server.capabilities.label = "other"; }
  SUBCASE("access") { cause = "read-only now"; server.capabilities.read_only = true; }
  SUBCASE("alignment") { cause = "block sizes"; server.capabilities.alignment = 4096; }
  SUBCASE("contents") { cause = "other bytes"; std::ranges::fill(server.durable, std::byte{1}); }
  // clang-format on
  server.crash();
  lock.unlock();
  CHECK_FALSE(rig.device.flush());
  CHECK_HAS(rig.await(ConnectionEvent::differs), cause);
  CHECK_HAS(must_fail(rig.device.read(ByteOffset{0}, rig.block)).text, cause);
  rig.change_server([&] { CHECK(server.bytes[8192] != std::byte{7}); });
}

TEST_CASE("unflushed writes are flushed beside later requests, and wait only at their limit") {
  std::latch flush_arrived(1), flush_may_end(1);
  std::atomic<bool> first_flush = true;
  ChannelRig rig(able_server(mib));
  rig.server.on_batch = [&](std::span<const remote::Request> batch) {
    if (batch[0].kind != remote::Request::Kind::flush || !first_flush.exchange(false)) return;
    flush_arrived.count_down();
    flush_may_end.wait();
  };
  const std::vector<std::byte> whole(mib);
  for (std::uint64_t sent = 0; sent < remote::UnflushedWrites::limit_bytes; sent += mib) {
    if (sent == remote::UnflushedWrites::flush_bytes) CHECK(first_flush);
    must(rig.device.write(ByteOffset{0}, whole));
    if (sent == remote::UnflushedWrites::flush_bytes) flush_arrived.wait();
  }
  must(rig.device.read(ByteOffset{0}, rig.block));
  auto over_limit = std::async([&] { return rig.device.write(ByteOffset{0}, whole); });
  CHECK(over_limit.wait_for(20ms) == std::future_status::timeout);
  flush_may_end.count_down();
  must(over_limit.get());
  must(rig.device.flush());
  rig.change_server([&] { CHECK(rig.server.flushes == 3); });  // The first was at the opening.
}

TEST_CASE("a flush with no write before it is not sent") {
  ChannelRig rig(able_server(mib));
  must(rig.device.write(ByteOffset{0}, rig.block));
  must(rig.device.flush());
  must(rig.device.flush());
  CHECK(rig.server.flushes == 2);  // The first was at the opening.
}

TEST_CASE("the pieces of a batch go to the server together, and are all sent again after a crash") {
  constexpr std::size_t count = 512;
  ChannelRig rig(able_server(count * 64 * kib));
  std::vector<std::size_t> batches;
  rig.server.on_batch = [&](auto batch) { batches.push_back(batch.size()); };
  std::vector<std::byte> written(rig.device.size_bytes()), read(written.size());
  std::vector<WritePiece> writes;
  std::vector<ReadPiece> reads;
  for (std::size_t n = 0; n < count; ++n) {
    const std::size_t offset = n * 64 * kib, bytes = (n % 16 + 1) * 4096;
    std::memset(&written[offset], static_cast<int>(n % 255 + 1), bytes);
    writes.push_back({ByteOffset{offset}, std::span(written).subspan(offset, bytes)});
    reads.push_back({ByteOffset{offset}, std::span(read).subspan(offset, bytes)});
  }
  must(rig.device.write_batch(writes));
  must(rig.device.read_batch(reads));
  CHECK(batches == std::vector{count, count});

  std::ranges::fill(written, std::byte{0});
  rig.change_server([&] { rig.server.crash(); });
  must(rig.device.flush());
  CHECK(std::memcmp(rig.server.durable.data(), read.data(), read.size()) == 0);
}

TEST_CASE("once the server has refused a flush, all later ones fail") {
  ChannelRig rig(able_server(mib));
  must(rig.device.write(ByteOffset{0}, rig.block));
  rig.change_server([&] { rig.server.flush_error = ENOSPC; });
  CHECK(must_fail(rig.device.flush()).code == ENOSPC);
  rig.change_server([&] { rig.server.flush_error = 0; });
  CHECK(must_fail(rig.device.flush()).code == ENOSPC);
}

TEST_CASE("a request past the end of a remote device is not sent") {
  ChannelRig rig(able_server(mib));
  CHECK(must_fail(rig.device.write(ByteOffset{mib - 1}, rig.block)).code == ENOSPC);
  CHECK(must_fail(rig.device.read(ByteOffset{UINT64_MAX}, rig.block)).code == EINVAL);
  CHECK(must_fail(rig.device.trim(ByteOffset{1}, UINT64_MAX)).code == EINVAL);
}

}  // namespace
}  // namespace adacsh::test
