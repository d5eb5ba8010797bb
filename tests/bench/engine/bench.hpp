#pragma once

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include <fmt/core.h>

#include "adacsh/engine/engine.hpp"

namespace adacsh::bench {

inline constexpr std::uint64_t block = 4 * kib;

template <typename T>
T need(Result<T> result) {
  if (!result) {
    fmt::print(stderr, "bench_engine: {}\n", result.error().text);
    std::quick_exit(1);
  }
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

template <typename Work>
double seconds_of(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// The seconds that two ways took for the same work in one round.
struct Round {
  double bare = 0, engine = 0;
};

/// The round with the middle ratio, which a stall of the disk in some others does not move.
inline Round median_of(std::vector<Round> rounds) {
  std::ranges::sort(rounds, {}, [](const Round& round) { return round.bare / round.engine; });
  return rounds[rounds.size() / 2];
}

enum class Blocks : std::uint8_t { sparse, written };

/// A new file in `directory` that has no name, opened with O_DIRECT.
std::shared_ptr<Device> scratch_device(const std::filesystem::path& directory, std::uint64_t bytes,
                                       Blocks blocks);
/// The same as an origin.
std::shared_ptr<Origin> scratch_origin(const std::filesystem::path& directory, std::uint64_t bytes,
                                       Blocks blocks);

/// An origin with the bytes of `device`, whose mark a file in `directory` keeps.
std::shared_ptr<Origin> origin_on(std::shared_ptr<Device> device,
                                  const std::filesystem::path& directory);

/// In write-back, and otherwise with the defaults.
std::unique_ptr<Engine> open_engine(const std::shared_ptr<Device>& cache,
                                    const std::shared_ptr<Origin>& origin,
                                    Cleaning cleaning = CleaningTuning{}.policy);

void measure_cpu(const std::filesystem::path& directory);
void measure_traffic(const std::filesystem::path& directory);
/// Plays lines such as `W,100,8` from standard input: R or W, the first block and the count.
void measure_trace(const std::filesystem::path& directory);

void measure_requests(const std::filesystem::path& directory);
void measure_drain(const std::filesystem::path& directory);
void measure_recovery(const std::filesystem::path& directory);

}  // namespace adacsh::bench
