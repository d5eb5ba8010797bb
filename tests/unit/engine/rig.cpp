#include "rig.hpp"

#include <cstring>
#include <numeric>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/store/media.hpp"
#include "parser/request.hpp"

namespace adacsh::test {

Bytes filled(std::uint64_t size, int value) {
  Bytes bytes(size);
  if (size > 0) std::memset(bytes.data(), value, size);
  return bytes;
}

bool same(std::span<const std::byte> a, std::span<const std::byte> b) {
  return a.size() == b.size() && (a.empty() || std::memcmp(a.data(), b.data(), a.size()) == 0);
}

std::function<Result<>(const SimDisk::Request&)> failing(Kind kind) {
  return [kind](const SimDisk::Request& request) -> Result<> {
    if (request.kind == kind) return fail(EIO, "the disk says no");
    return {};
  };
}

std::size_t count_of(const std::vector<SimDisk::Request>& log, Kind kind) {
  return std::ranges::count(log, kind, &SimDisk::Request::kind);
}

EngineRig::EngineRig(std::string_view settings, std::uint64_t cache_bytes, std::uint32_t line_bytes,
                     std::uint64_t origin_bytes)
    : cache(std::make_shared<SimDisk>("cache", cache_bytes)),
      origin(std::make_shared<SimDisk>("origin", origin_bytes)),
      line_size(line_bytes) {
  host = {.clock = clock, .threads = false, .memory_limit_bytes = gib};
  host.on_event = [this](const EngineEvent& event) {
    const std::scoped_lock lock(events_mutex);
    events.push_back(event);
  };
  set(settings);
  open();
  cache->keep_log();
  origin->keep_log();
}

CacheDevices EngineRig::devices() const {
  return {.data = cache,
          .metadata = metadata,
          .medium = medium,
          .line_bytes = line_size,
          .shutdown_count = shutdown_count,
          .staging = staging,
          .find_unwritten = find_unwritten};
}

Result<> EngineRig::try_open() {
  volume.reset();
  engine.reset();
  events.clear();
  std::vector<VolumeDefinition> volumes;
  if (origin) volumes.push_back({"one", origin});
  if (second_origin) volumes.push_back({"two", second_origin, {}, true});
  engine = ADACSH_TRY(
      Engine::open(tuning, host, volumes, cache ? std::optional(devices()) : std::nullopt));
  volume = engine->volume(VolumeNumber{1});
  return {};
}

void EngineRig::cut_power() {
  volume.reset();
  engine.reset();
  for (const auto& disk : {cache, metadata, origin, second_origin}) {
    if (disk) disk->lose_unflushed();
  }
  staging = staging->after_power_cut();
}

void EngineRig::set(std::string_view settings) {
  const parser::Request request = must(parser::parse_request("CSET " + std::string(settings)));
  Settings all{.engine = tuning};
  std::get<SettingsChange>(request).apply(all);
  tuning = all.engine;
  if (engine) must(engine->retune(tuning));
}

void EngineRig::pass(std::chrono::nanoseconds time) const {
  clock->advance(time);
  engine->run_timers();
}

Result<> EngineRig::try_write(std::uint64_t first, std::uint64_t count, int value) const {
  return volume->write(ByteOffset{first * block}, filled(count * block, value));
}

Result<Bytes> EngineRig::try_read(std::uint64_t first, std::uint64_t count) const {
  Bytes bytes = filled(count * block, 0xee);
  ADACSH_TRY(volume->read(ByteOffset{first * block}, bytes));
  return bytes;
}

bool EngineRig::reads(std::uint64_t first, std::uint64_t count, int value) const {
  return same(must(try_read(first, count)), filled(count * block, value));
}

bool EngineRig::origin_has(std::uint64_t first, std::uint64_t count, int value) const {
  const Bytes all = origin->contents();
  return same(std::span(all).subspan(first * block, count * block), filled(count * block, value));
}

bool EngineRig::hits(std::uint64_t first) const {
  const std::uint64_t before = stats().counters.reads.hits;
  read(first);
  return stats().counters.reads.hits > before;
}

EngineStatistics EngineRig::stats() const {
  EngineStatistics all = engine->statistics().value();
  const auto sum = [](const auto& parts) {
    Occupancy total;
    for (const auto& part : parts) {
      total = {total.lines + part.held.lines, total.dirty_lines + part.held.dirty_lines,
               total.blocks + part.held.blocks, total.dirty_blocks + part.held.dirty_blocks};
    }
    return total;
  };
  const EngineCounters& counters = all.counters;
  REQUIRE(sum(all.volumes) == all.held);
  REQUIRE(sum(all.io_classes) == all.held);
  REQUIRE(all.held.dirty_lines <= all.held.lines);
  REQUIRE(all.held.lines <= std::min(all.lines, all.held.blocks));
  REQUIRE(all.held.dirty_lines <= all.held.dirty_blocks);
  REQUIRE(std::reduce(counters.bypasses.begin(), counters.bypasses.end()) ==
          counters.reads.bypassed + counters.writes.bypassed);
  REQUIRE(all.latencies.reads.samples == counters.reads.total());
  REQUIRE(all.latencies.writes.samples == counters.writes.total());
  return all;
}

bool EngineRig::told(EngineEventKind kind, std::string_view text) const {
  const std::scoped_lock lock(events_mutex);
  return std::ranges::any_of(events, [&](const EngineEvent& event) {
    return event.kind == kind && event.text.contains(text);
  });
}

engine::Layout EngineRig::layout() const { return must(engine::read_superblock(*cache)).layout; }

void EngineRig::damage(std::uint64_t device_block) const {
  const std::uint64_t offset = device_block * block + 20;
  const std::byte changed = ~cache->contents()[offset];
  cache->overwrite(offset, {&changed, 1});
}

void EngineRig::damage_data(int value) const {
  const Bytes all = cache->contents();
  const engine::Layout places = layout();
  int found = 0;
  for (std::uint64_t n = places.data_start(); n < places.data_end(); ++n) {
    if (!same(std::span(all).subspan(n * block, block), filled(block, value))) continue;
    damage(n);
    ++found;
  }
  REQUIRE(found > 0);
}

}  // namespace adacsh::test
