#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <chrono>
#include <cstddef>
#include <cstdint>

namespace adacsh {

/// Durations, counted in four buckets for each power of two of nanoseconds, up to 18 minutes.
struct LatencyHistogram {
  static constexpr std::size_t bucket_count = 156;

  std::array<std::uint64_t, bucket_count> counts{};
  std::uint64_t samples = 0;
  std::chrono::nanoseconds sum{};

  /// The least duration that is too long for the bucket. The last bucket takes those too.
  static constexpr std::chrono::nanoseconds limit_of(std::size_t bucket) {
    const auto next = static_cast<std::int64_t>(bucket) + 1;
    return std::chrono::nanoseconds{next < 4 ? next : (4 + next % 4) << (next / 4 - 1)};
  }

  static constexpr std::size_t bucket_of(std::chrono::nanoseconds time) {
    const auto value = static_cast<std::uint64_t>(std::max<std::int64_t>(time.count(), 0));
    if (value < 4) return value;
    const std::uint64_t shift = std::bit_width(value) - 3;
    return std::min<std::size_t>(4 * shift + (value >> shift), bucket_count - 1);
  }

  void add(std::chrono::nanoseconds time) {
    ++counts[bucket_of(time)];
    ++samples;
    sum += time;
  }

  /// A duration that `share` (0 to 1) of the samples stay under, at most a quarter too high. Zero
  /// without samples.
  std::chrono::nanoseconds percentile(double share) const {
    std::uint64_t seen = 0;
    for (std::size_t bucket = 0; bucket < bucket_count; ++bucket) {
      seen += counts[bucket];
      if (seen > 0 && static_cast<double>(seen) >= share * static_cast<double>(samples)) {
        return limit_of(bucket);
      }
    }
    return {};
  }
};

}  // namespace adacsh
