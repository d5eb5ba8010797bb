#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "adacsh/base/hash.hpp"

// Block numbers in the order of their use.

namespace adacsh::test {

using Workload = std::vector<std::uint64_t>;

/// Goes round `blocks` from `first` on.
inline Workload looping(std::size_t references, std::uint64_t blocks, std::uint64_t first = 0) {
  Workload keys(references);
  for (std::size_t n = 0; n < references; ++n) keys[n] = first + n % blocks;
  return keys;
}

/// Draws from `blocks` from `first` on, with about Zipf's law of exponent `skew`, which is not 1.
inline Workload skewed(std::size_t references, std::uint64_t blocks, double skew,
                       std::uint64_t first = 0) {
  Workload keys(references);
  const double range = std::pow(static_cast<double>(blocks + 1), 1 - skew) - 1;
  for (std::size_t n = 0; n < references; ++n) {
    const double uniform = static_cast<double>(scramble(scramble(first + n + 1)) >> 11) * 0x1p-53;
    const auto rank = static_cast<std::uint64_t>(std::pow(1 + uniform * range, 1 / (1 - skew))) - 1;
    keys[n] = first + rank * 1'000'003 % blocks;
  }
  return keys;
}

/// Takes `run` references from each in turn. They are of one length, a multiple of `run`.
inline Workload interleaved(const Workload& a, const Workload& b, std::ptrdiff_t run) {
  Workload keys;
  for (std::ptrdiff_t at = 0; at < std::ssize(a); at += run) {
    keys.insert(keys.end(), a.begin() + at, a.begin() + at + run);
    keys.insert(keys.end(), b.begin() + at, b.begin() + at + run);
  }
  return keys;
}

/// A skewed use of `blocks` others in each phase.
inline Workload shifting(std::size_t phases, std::size_t references, std::uint64_t blocks,
                         double skew) {
  Workload keys;
  for (std::size_t phase = 0; phase < phases; ++phase) {
    const Workload more = skewed(references / phases, blocks, skew, phase << 32);
    keys.insert(keys.end(), more.begin(), more.end());
  }
  return keys;
}

}  // namespace adacsh::test
