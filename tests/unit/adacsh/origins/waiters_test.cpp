#include "adacsh/origins/remote/waiters.hpp"

#include <thread>

#include "adacsh/base/mutex.hpp"
#include "tests/support/check.hpp"
#include "tests/support/check_text.hpp"

namespace adacsh::test {

TEST_CASE("a request that the server passes over for good ends, although others are answered") {
  constexpr std::chrono::milliseconds timeout{300};
  Mutex mutex;
  remote::Waiters waiters(mutex, timeout);
  remote::Waiters::Batch forgotten, later;
  forgotten.unanswered = 1;
  later.unanswered = SIZE_MAX;
  const auto start = std::chrono::steady_clock::now();
  MutexLock lock(mutex);
  must(waiters.enter(forgotten));
  must(waiters.enter(later));
  lock.unlock();
  const std::jthread server([&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds{1})) {
      SignalList wake;
      const MutexLock answering(mutex);
      later.answer(wake);
    }
  });
  const Result<> outcome = waiters.wait(forgotten);
  CHECK_FALSE(waiters.wait(later));
  CHECK_HAS(must_fail(outcome).text, "one has had no answer in 3 s");
  CHECK(std::chrono::steady_clock::now() - start >=
        remote::Waiters::timeouts_while_overtaken * timeout);
}

}  // namespace adacsh::test
