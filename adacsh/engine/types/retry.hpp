#pragma once

#include <chrono>
#include <thread>

#include "adacsh/base/shortage.hpp"

namespace adacsh::engine {

/// As `catch_shortage`, but repeats `step` for about five seconds before it gives up. It is for the
/// steps whose failure would cost more than one request. The wait has a limit because the memory
/// may be held by the very requests that wait for `step`.
template <typename Step>
auto retry_on_shortage(Step&& step) {
  for (int attempt = 0;; ++attempt) {
    bool returned = false;
    auto result = catch_shortage([&] {
      if constexpr (std::is_void_v<std::invoke_result_t<Step&>>) {
        step();
        returned = true;
      } else {
        auto value = step();
        returned = true;
        return value;
      }
    });
    if (returned || attempt == 100) return result;
    before_wait();
    std::this_thread::sleep_for(std::chrono::milliseconds{attempt});
  }
}

}  // namespace adacsh::engine
