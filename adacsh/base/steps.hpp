#pragma once

#include <chrono>
#include <thread>

#include "adacsh/base/wait_hook.hpp"

namespace adacsh {

/// For a long job that releases a mutex between its steps. Without a pause the mutex would go to
/// the same thread again, before a waiting one has woken up.
inline void pause_between_steps() {
  before_wait();
  std::this_thread::sleep_for(std::chrono::microseconds{20});
}

}  // namespace adacsh
