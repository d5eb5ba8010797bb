#include <algorithm>
#include <random>
#include <thread>
#include <utility>
#include <vector>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/engine/offline/offline.hpp"
#include "bench.hpp"

namespace adacsh::bench {
namespace {

constexpr std::uint64_t cache_bytes = gib;
constexpr std::uint64_t hot_bytes = 400 * mib;

enum class Load : std::uint8_t { write, write_and_flush, read };

/// Where requests go: `hot_bytes` of a device.
struct Target {
  Device& device;
  std::uint64_t start = 0;
};

void send_requests(const Target& target, Load load, int count, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  const AlignedBuffer buffer(block);
  std::ranges::fill(buffer.bytes(), std::byte{1});
  for (int n = 0; n < count; ++n) {
    const ByteOffset offset{target.start + random() % (hot_bytes / block) * block};
    if (load == Load::read) {
      need(target.device.read(offset, buffer.bytes()));
    } else {
      need(target.device.write(offset, buffer.bytes()));
      if (load == Load::write_and_flush) need(target.device.flush());
    }
  }
}

struct Turns {
  int rounds, depth, requests_a_thread;
};

void compare(std::string_view title, const Target& bare, const Target& cached, Load load,
             Turns turns, double goal) {
  std::vector<Round> rounds(turns.rounds);
  std::uint64_t seed = 0;
  for (Round& round : rounds) {
    for (const Target* target : {&bare, &cached}) {
      (target == &bare ? round.bare : round.engine) = seconds_of([&] {
        std::vector<std::jthread> threads;
        threads.reserve(turns.depth);
        for (int n = 0; n < turns.depth; ++n)
          threads.emplace_back(send_requests, *target, load, turns.requests_a_thread, ++seed);
      });
    }
  }
  const auto [bare_seconds, cached_seconds] = median_of(rounds);
  const double requests = 1.0 * turns.depth * turns.requests_a_thread;
  fmt::print("{:<28} bare {:>7.0f}/s  engine {:>7.0f}/s  ratio {:.2f}  target {:.2f}\n", title,
             requests / bare_seconds, requests / cached_seconds, bare_seconds / cached_seconds,
             goal);
}

}  // namespace

void measure_requests(const std::filesystem::path& directory) {
  // Bare reads go to the cache's own data, and bare writes behind its end.
  const auto device = scratch_device(directory, cache_bytes + hot_bytes, Blocks::written);
  need(format_cache({device}, {.size_bytes = cache_bytes}, {}));
  const auto engine = open_engine(device, scratch_origin(directory, hot_bytes, Blocks::sparse));
  const auto volume = engine->volume(VolumeNumber{1});
  const AlignedBuffer buffer(mib);
  for (std::uint64_t at = 0; at < hot_bytes; at += mib)
    need(volume->read(ByteOffset{at}, buffer.bytes()));
  std::this_thread::sleep_for(std::chrono::seconds{2});  // The fills are recorded meanwhile.

  engine->reset_counters();
  const Target cache_data{*device, cache_bytes - engine->statistics().value().lines * block};
  compare("4 KiB read hits, depth 1", cache_data, {*volume}, Load::read, {101, 1, 400}, 0.85);
  compare("4 KiB read hits, depth 32", cache_data, {*volume}, Load::read, {11, 32, 400}, 0.9);
  // The engine's background work runs on into the bare device's turns, so these are long.
  compare("4 KiB write and flush", {*device, cache_bytes}, {*volume}, Load::write_and_flush,
          {11, 1, 4096}, 0.9);
  compare("4 KiB write, no flush", {*device, cache_bytes}, {*volume}, Load::write, {11, 1, 16'384},
          1);
  const EngineStatistics statistics = engine->statistics().value();
  fmt::print("  {} of {} reads hit; {} flushes took {} commits and {} checkpoints\n",
             statistics.counters.reads.hits, statistics.counters.reads.total(),
             statistics.counters.flushes, statistics.commits, statistics.checkpoints);
}

}  // namespace adacsh::bench
