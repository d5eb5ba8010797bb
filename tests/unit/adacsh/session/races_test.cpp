#include <future>
#include <latch>
#include <thread>

#include "rig.hpp"

namespace adacsh::test {
namespace {

/// Stops the first Data Storage read once it has its bytes, until `finish`.
struct PausedRead : Rig {
  PausedRead() {
    settings.ranges = {range(data(1), 300)};
    settings.tuning.read_ahead_buffers = 1;
    devices.data->after = [this](const HookedDevice::Request& request) {
      if (request.kind == HookedDevice::Kind::read && armed.exchange(false)) {
        paused.count_down();
        resume.wait();
      }
      return Result<>{};
    };
    open();
  }

  std::future<bool> read_in_background(BlockAddress address, Access access = Access::random) {
    return std::async(std::launch::async, [this, address, access] {
      std::vector<std::byte> block(5064);
      return session->read(address, block, access) && version_in(block, address);
    });
  }
  void pause_in(BlockAddress address, Access access) {
    armed = true;
    reader = read_in_background(address, access);
    paused.wait();
  }
  /// Gives the other threads time to overtake the read, if anything lets them.
  void finish() {
    std::this_thread::sleep_for(std::chrono::milliseconds(30));
    resume.count_down();
    CHECK(reader.get());
  }

  std::atomic<bool> armed = false;
  std::latch paused{1}, resume{1};
  std::future<bool> reader;
};

}  // namespace

TEST_CASE_FIXTURE(PausedRead, "a fill that has read old bytes cannot outlive a write") {
  SUBCASE("of the same block") { pause_in(data(5), Access::random); }
  SUBCASE("of its track") { pause_in(data(1), Access::physical); }
  std::jthread writer([&] { write(data(5)); });
  finish();
  writer.join();
  CHECK(hits(data(5)));
}

TEST_CASE_FIXTURE(PausedRead, "a fill that has read old bytes cannot outlive an invalidation") {
  pause_in(data(5), Access::random);
  change_on_disk(data(5));
  std::jthread utility([&] { session->invalidate(up_to(data(1), 300)); });
  finish();
  utility.join();
  CHECK_FALSE(hits(data(5)));
}

TEST_CASE_FIXTURE(PausedRead, "concurrent misses of one block make one request") {
  pause_in(data(5), Access::random);
  std::array others{read_in_background(data(5)), read_in_background(data(5))};
  finish();
  for (std::future<bool>& other : others) CHECK(other.get());
  CHECK(statistics().io.data.reads == 1);
}

TEST_CASE_FIXTURE(PausedRead, "a slow read holds up no other block, command or report") {
  pause_in(data(5), Access::random);
  CHECK(read_in_background(data(6)).get());
  write(data(4));
  CHECK(session->statistics().cache.blocks == 2);
  wait(7200);
  command(ChangeRanges{Action::remove, {}});
  finish();
  CHECK(statistics().cache.blocks == 0);
}

}  // namespace adacsh::test
