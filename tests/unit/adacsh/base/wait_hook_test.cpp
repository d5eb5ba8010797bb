#include "adacsh/base/wait_hook.hpp"

#include <functional>
#include <optional>
#include <thread>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/range_locks.hpp"
#include "adacsh/device/file_device.hpp"
#include "tests/support/check.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {
namespace {

class CountOnWait final : public WaitHook {
 public:
  explicit CountOnWait(std::atomic<int>& calls) : calls_(calls) {}

 private:
  void on_wait() noexcept override { ++calls_; }
  std::atomic<int>& calls_;
};

/// Runs `step` on another thread, and `unblock` once that has announced its wait.
void check_wait_is_announced(const std::function<void()>& step,
                             const std::function<void()>& unblock) {
  std::atomic<int> calls = 0;
  std::jthread waiter([&] {
    const CountOnWait hook(calls);
    step();
    before_wait();
  });
  while (calls == 0) std::this_thread::yield();
  unblock();
  waiter.join();
  CHECK(calls == 1);
}

TEST_CASE("a wait hook hears of a contended lock once, and not of a free one") {
  RangeLocks locks;
  std::optional<RangeLocks::Lock> held(std::in_place, locks, 10, 5000);
  std::atomic<int> calls = 0;
  {
    const CountOnWait hook(calls);
    const RangeLocks::Lock beside(locks, 5001, 5001);
  }
  before_wait();
  CHECK(calls == 0);
  check_wait_is_announced([&] { const RangeLocks::Lock inside(locks, 5000, 5000); },
                          [&] { held.reset(); });

  Mutex mutex;
  std::optional<std::unique_lock<Mutex>> holder(mutex);
  check_wait_is_announced([&] { const MutexLock lock(mutex); }, [&] { holder.reset(); });
}

TEST_CASE("a wait hook hears of every kind of request to a file") {
  const TempDir directory;
  const auto file = must(open_file_device(directory.write("a", std::string(8192, 'a')), {}));
  const AlignedBuffer block(4096);
  const ReadPiece read{{}, block.bytes()};
  const WritePiece write{{}, block.bytes()};
  const auto announces = [](const auto& request) {
    std::atomic<int> calls = 0;
    const CountOnWait hook(calls);
    must(request());
    return calls == 1;
  };
  CHECK(announces([&] { return file->read({}, block.bytes()); }));
  CHECK(announces([&] { return file->write({}, block.bytes()); }));
  CHECK(announces([&] { return file->read_batch({&read, 1}); }));
  CHECK(announces([&] { return file->write_batch({&write, 1}); }));
  CHECK(announces([&] { return file->zero({}, 4096, Zeroing::may_deallocate); }));
  CHECK(announces([&] { return file->trim({}, 4096); }));
  CHECK(announces([&] { return file->flush(); }));
}

}  // namespace
}  // namespace adacsh::test
