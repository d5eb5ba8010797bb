#include <algorithm>
#include <random>
#include <thread>
#include <vector>

#include "adacsh/base/aligned_buffer.hpp"
#include "bench.hpp"

namespace adacsh::bench {
namespace {

constexpr std::uint64_t cache_bytes = gib;
constexpr std::uint64_t hot_bytes = 400 * mib;

enum class Load : std::uint8_t { write_and_flush, read };

void send_requests(Device& device, Load load, int count, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  const AlignedBuffer buffer(block);
  std::ranges::fill(buffer.bytes(), std::byte{1});
  for (int n = 0; n < count; ++n) {
    const ByteOffset offset{random() % (hot_bytes / block) * block};
    if (load == Load::read) {
      need(device.read(offset, buffer.bytes()));
    } else {
      need(device.write(offset, buffer.bytes()));
      need(device.flush());
    }
  }
}

/// The two take turns. The engine's background work runs on into the bare device's turns, so these
/// are long enough for that to be a small part of them.
void compare(std::string_view title, Device& bare, Device& cached, Load load, int depth, int each,
             double target) {
  constexpr int rounds = 8;
  double bare_seconds = 0;
  double cached_seconds = 0;
  for (int round = 0; round < rounds; ++round) {
    for (Device* device : {&bare, &cached}) {
      (device == &bare ? bare_seconds : cached_seconds) += seconds_of([&] {
        std::vector<std::jthread> threads;
        threads.reserve(depth);
        for (int n = 0; n < depth; ++n)
          threads.emplace_back(send_requests, std::ref(*device), load, each, round * depth + n);
      });
    }
  }
  const double requests = 1.0 * rounds * depth * each;
  fmt::print("{:<28} bare {:>7.0f}/s  engine {:>7.0f}/s  ratio {:.2f}  target {:.2f}\n", title,
             requests / bare_seconds, requests / cached_seconds, bare_seconds / cached_seconds,
             target);
}

}  // namespace

void measure_requests(const std::filesystem::path& directory) {
  const auto bare = scratch_device(directory, cache_bytes, Blocks::written);
  const auto engine = open_engine(scratch_device(directory, cache_bytes, Blocks::written),
                                  scratch_origin(directory, hot_bytes, Blocks::sparse));
  const auto volume = engine->volume(VolumeNumber{1});
  const AlignedBuffer buffer(mib);
  for (std::uint64_t at = 0; at < hot_bytes; at += mib)
    need(volume->read(ByteOffset{at}, buffer.bytes()));

  engine->reset_counters();
  compare("4 KiB read hits, depth 1", *bare, *volume, Load::read, 1, 5000, 0.85);
  compare("4 KiB read hits, depth 32", *bare, *volume, Load::read, 32, 600, 0.7);
  compare("4 KiB write and flush", *bare, *volume, Load::write_and_flush, 1, 5000, 0.8);
  const EngineStatistics statistics = engine->statistics().value();
  fmt::print("  {} of {} reads hit; {} flushes took {} commits and {} checkpoints\n",
             statistics.counters.reads.hits, statistics.counters.reads.total(),
             statistics.counters.flushes, statistics.commits, statistics.checkpoints);
}

}  // namespace adacsh::bench
