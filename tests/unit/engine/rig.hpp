#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "adacsh/engine/engine.hpp"
#include "adacsh/engine/format/layout.hpp"
#include "tests/simulation/sim_disk.hpp"
#include "tests/simulation/sim_staging.hpp"
#include "tests/support/check.hpp"
#include "tests/support/manual_clock.hpp"

namespace adacsh::test {

using namespace std::chrono_literals;
using Kind = SimDisk::Kind;
using Bytes = std::vector<std::byte>;

inline constexpr std::uint64_t block = 4 * kib;

Bytes filled(std::uint64_t size, int value);
/// Quick without optimisation too.
bool same(std::span<const std::byte> a, std::span<const std::byte> b);
/// An error for every request of one kind.
std::function<Result<>(const SimDisk::Request&)> failing(Kind kind);
std::size_t count_of(const std::vector<SimDisk::Request>& log, Kind kind);

/// An engine with no threads, on simulated disks and a manual clock. Its origin starts as zeroes.
/// Positions and counts are in blocks of 4 KiB.
struct EngineRig {
  /// Opens the engine with `settings`, as CSET takes them.
  explicit EngineRig(std::string_view settings, std::uint64_t cache_bytes = mib,
                     std::uint32_t line_bytes = 4 * kib, std::uint64_t origin_bytes = 2 * mib);

  CacheDevices devices() const;
  /// Kills the engine, if there is one, and opens another on the disks that are set.
  Result<> try_open();
  void open() { must(try_open()); }
  void stop(DirtyData dirty) const { must(engine->stop(dirty)); }
  /// Kills the engine, and loses every unflushed write.
  void cut_power();
  void set(std::string_view settings);
  /// Moves the clock on, and runs the timers once.
  void pass(std::chrono::nanoseconds time) const;

  Result<> try_write(std::uint64_t first, std::uint64_t count, int value) const;
  void write(std::uint64_t first, std::uint64_t count, int value) const {
    must(try_write(first, count, value));
  }
  Result<Bytes> try_read(std::uint64_t first, std::uint64_t count = 1) const;
  void read(std::uint64_t first, std::uint64_t count = 1) const { must(try_read(first, count)); }
  void flush() const { must(volume->flush()); }
  bool reads(std::uint64_t first, std::uint64_t count, int value) const;
  bool origin_has(std::uint64_t first, std::uint64_t count, int value) const;
  /// Reads the block, and says whether that was a hit.
  bool hits(std::uint64_t first) const;

  /// Also checks that the counters add up.
  EngineStatistics stats() const;
  std::uint64_t dirty() const { return stats().held.dirty_lines; }
  std::uint64_t bypasses(Bypass reason) const {
    return stats().counters.bypasses[std::to_underlying(reason)];
  }
  bool told(EngineEventKind kind, std::string_view text = {}) const;

  engine::Layout layout() const;
  /// Changes a byte in a block of the cache device.
  void damage(std::uint64_t device_block) const;
  /// The same in each block of the data area that is filled with `value`.
  void damage_data(int value) const;

  std::shared_ptr<ManualClock> clock = std::make_shared<ManualClock>();
  std::shared_ptr<SimDisk> cache, metadata, origin, second_origin;
  std::shared_ptr<SimStaging> staging = std::make_shared<SimStaging>();
  std::optional<std::uint64_t> shutdown_count;
  std::optional<std::uint32_t> line_size;
  std::function<std::uint64_t(std::uint64_t)> find_unwritten;
  CacheMedium medium = CacheMedium::ssd;
  EngineTuning tuning;
  EngineHost host;
  mutable std::mutex events_mutex;
  std::vector<EngineEvent> events;
  std::unique_ptr<Engine> engine;
  std::shared_ptr<Device> volume;
};

}  // namespace adacsh::test
