#pragma once

#include <sys/types.h>

#include <cerrno>
#include <concepts>
#include <cstddef>

#include "adacsh/base/units.hpp"

namespace adacsh {

/// Makes a system call until no signal interrupts it.
template <std::invocable Call>
auto uninterrupted(Call call) {
  auto result = call();
  while (result < 0 && errno == EINTR) result = call();
  return result;
}

struct Transferred {
  std::size_t bytes = 0;
  int error = 0;  ///< An errno value. 0 with bytes missing: a call made no progress.
};

/// Repeats `call(bytes_done)`, which acts as pread or pwrite does, until `bytes` are done. It goes
/// on only from a multiple of `unit_bytes`, as O_DIRECT demands.
template <std::invocable<std::size_t> Call>
Transferred transfer_whole(std::size_t bytes, std::size_t unit_bytes, Call call) {
  std::size_t done = 0;
  while (done < bytes) {
    const ssize_t moved = uninterrupted([&] { return call(done); });
    if (moved < 0) return {done, errno};
    const std::size_t kept = round_down(moved, unit_bytes);
    if (kept == 0) break;
    done += kept;
  }
  return {done, 0};
}

}  // namespace adacsh
