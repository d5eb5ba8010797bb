#pragma once

#include <cerrno>
#include <chrono>
#include <new>
#include <system_error>
#include <thread>
#include <type_traits>

#include "adacsh/base/result.hpp"
#include "adacsh/base/wait_hook.hpp"

// The standard library reports a shortage of memory or threads by an exception. These functions
// stop it at the edge of a request or a thread. None of the functions allocates.

namespace adacsh {

// Both texts fit inside a `std::string` itself, so these errors can be made and copied at any time.
inline std::unexpected<Error> out_of_memory() { return fail(ENOMEM, "out of memory"); }
inline std::unexpected<Error> out_of_threads() { return fail(EAGAIN, "out of threads"); }

template <typename T>
struct ResultFor {
  using Type = Result<T>;
};
template <typename T>
struct ResultFor<Result<T>> {
  using Type = Result<T>;
};

/// What `step` returns, as a `Result` if it is not one, or else the shortage that ended `step`.
/// So `catch_shortage([&] { return start_thread(work); })` gives a thread or an error.
template <typename Step>
typename ResultFor<std::invoke_result_t<Step&>>::Type catch_shortage(Step&& step) {
  try {
    if constexpr (std::is_void_v<std::invoke_result_t<Step&>>) {
      step();
      return {};
    } else {
      return step();
    }
  } catch (const std::bad_alloc&) {
    return out_of_memory();
  } catch (const std::system_error& error) {
    if (error.code() != std::errc::resource_unavailable_try_again) throw;
    return out_of_threads();
  }
}

/// For a step that may be left out, such as a message. False if a shortage ended it.
template <typename Step>
bool skip_on_shortage(Step&& step) {
  return catch_shortage([&] { static_cast<void>(step()); }).has_value();
}

/// Pauses between two tries of an allocation.
inline void wait_for_memory() {
  before_wait();
  std::this_thread::sleep_for(std::chrono::milliseconds{5});
}

/// A copy of `error`, which lacks the text if there is no memory for that.
inline Error copy_of(const Error& error) {
  Error copy{error.code};
  skip_on_shortage([&] { copy.text = error.text; });
  return copy;
}

/// For a step that must be done and can be repeated. Waits as long as the shortage lasts, so the
/// caller must hold nothing that others need in order to free memory.
template <typename Step>
void outlast_shortage(Step&& step) {
  while (!skip_on_shortage(step)) wait_for_memory();
}

}  // namespace adacsh
