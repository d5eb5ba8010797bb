#pragma once

#include <condition_variable>
#include <future>
#include <mutex>
#include <thread>

#include "rig.hpp"

namespace adacsh::test {

/// Long enough for anything that does not hang.
inline constexpr std::chrono::seconds patience{20};

/// Holds up a disk's requests while it is shut. Make it while the disk is at rest.
class Gate {
 public:
  using Test = std::function<bool(const SimDisk::Request&)>;

  explicit Gate(SimDisk& disk) {
    disk.before = [state = state_](const SimDisk::Request& request) -> Result<> {
      std::unique_lock lock(state->mutex);
      if (!state->holds || !state->holds(request)) return {};
      ++state->held;
      state->changed.notify_all();
      // The time limit lets a test that has failed come to its end.
      state->changed.wait_for(lock, 2 * patience, [&] { return !state->holds; });
      --state->held;
      return {};
    };
  }
  ~Gate() { open(); }
  Gate(const Gate&) = delete;
  Gate& operator=(const Gate&) = delete;

  void shut(Test holds) const {
    const std::scoped_lock lock(state_->mutex);
    state_->holds = std::move(holds);
    state_->changed.notify_all();
  }
  void shut(Kind kind) const {
    shut([kind](const SimDisk::Request& request) { return request.kind == kind; });
  }
  void open() const { shut(nullptr); }
  /// Waits until so many requests are held.
  bool holds(int count = 1) const {
    std::unique_lock lock(state_->mutex);
    return state_->changed.wait_for(lock, patience, [&] { return state_->held >= count; });
  }

 private:
  struct State {
    std::mutex mutex;
    std::condition_variable changed;
    Test holds;
    int held = 0;
  };
  std::shared_ptr<State> state_ = std::make_shared<State>();
};

template <typename Work>
auto in_thread(Work work) {
  return std::async(std::launch::async, work);
}

template <typename T>
bool ends(const std::future<T>& work) {
  return work.wait_for(patience) == std::future_status::ready;
}

/// Runs `work` on another thread, and requires that it succeeds without hanging.
template <typename Work>
void must_not_wait(Work work) {
  auto result = in_thread(work);
  REQUIRE(ends(result));
  must(result.get());
}

inline bool eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(1ms);
  }
  return true;
}

}  // namespace adacsh::test
