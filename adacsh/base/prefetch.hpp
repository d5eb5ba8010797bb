#pragma once

namespace adacsh {

/// Starts to bring `address` into the processor's cache.
inline void prefetch_line(const void* address) {
  __builtin_prefetch(address);
  // g++ takes a function that only prefetches for one with no effect, and drops its calls.
  __asm__ volatile("");
}

}  // namespace adacsh
