#include "tests/simulation/crash_site.hpp"

#include <cerrno>
#include <cstring>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/offline/offline.hpp"
#include "adacsh/engine/store/media.hpp"

namespace adacsh::test {
namespace {

CrashSite with_copied_disks(CrashSite site, const auto& copy_disk) {
  for (auto& [data, metadata] : site.caches) {
    data = copy_disk(*data);
    if (metadata) metadata = copy_disk(*metadata);
  }
  for (auto& origin : site.origins) origin = copy_disk(*origin);
  return site;
}

void plant_in_cache(SimDisk& disk, const engine::Layout& layout, PlantedFault fault) {
  using enum engine::Copy;
  const auto within = [](std::uint64_t start, std::uint64_t blocks) {
    return [=](std::uint64_t offset) { return offset / engine::block_bytes - start < blocks; };
  };
  const auto later_pages = [&](engine::Copy copy) {
    return within(layout.table_start(copy) + 1, layout.table_pages() - 1);
  };
  switch (fault) {
    case PlantedFault::journal_flush:
      disk.faults.skips_flush = within(layout.journal_start(), layout.journal_blocks);
      break;
    case PlantedFault::table_flush:
      disk.faults.skips_flush = within(layout.table_start(a), layout.table_pages());
      break;
    case PlantedFault::root_flush:
      disk.faults.skips_flush = within(layout.root_start(b), layout.root_blocks);
      break;
    case PlantedFault::later_pages:
      disk.faults.drops_block = [in_a = later_pages(a), in_b = later_pages(b)](auto offset) {
        return in_a(offset) || in_b(offset);
      };
      break;
    default:
      disk.faults.flushes_by_thread = fault == PlantedFault::thread_flush;
  }
}

/// Checks that a torn mark stops the start, and removes it. Says whether there was one.
Result<bool> remove_torn_marks(const CrashSite& site, std::optional<std::size_t> cache) {
  if (!site.has_torn_mark()) return false;
  const auto started = site.open({}, cache, {.threads = false});
  if (started || !started.error().text.contains("is damaged")) {
    return fail(EPROTO, "a start does not name a torn mark");
  }
  for (const auto& origin : site.origins) {
    if (!origin->inspect()) origin->remove_mark();
  }
  return true;
}

}  // namespace

Result<CrashSite> CrashSite::build(Random& random, PlantedFault fault, bool large) {
  CrashSite site{.fault = fault, .large = large};
  site.line_bytes = static_cast<std::uint32_t>(std::array{4, 4, 8, 32}[random() % 4] * kib);
  site.in_sparse_files = Random(random)() % 3 == 0;
  site.staging->full = fault == PlantedFault::none && random() % 16 == 0;
  for (const std::uint64_t sectors : {large ? 2800 : 384, 99}) {
    const auto version = static_cast<SectorModel::Version>(site.origins.size() + 1);
    auto origin = std::make_shared<SimDisk>(fmt::format("origin{}", sectors), sectors * 512);
    std::vector<std::byte> bytes(origin->size_bytes());
    SectorModel::render(version, 0, bytes);
    origin->overwrite(0, bytes);
    if (fault == PlantedFault::origin_flush) {
      origin->faults.skips_flush = [](std::uint64_t) { return true; };
    }
    origin->faults.skips_flush_mark = fault == PlantedFault::found_mark_flush;
    origin->faults.forgets_torn_mark = fault == PlantedFault::torn_mark;
    site.origins.push_back(origin);
    site.models.emplace_back(sectors, version);
  }
  ADACSH_TRY(site.new_cache(0, random));
  ADACSH_TRY(site.new_cache(1, random));
  return site;
}

Result<> CrashSite::new_cache(std::size_t which, Random& random) {
  const std::uint64_t small_bytes = (line_bytes > 8 * kib ? 256 : 192) * kib;
  CacheDisks& disks = caches[which];
  disks = {std::make_shared<SimDisk>(fmt::format("cache{}", which),
                                     large && which == 0 ? 1400 * kib : small_bytes)};
  disks.data->atomic_bytes = 8;
  if (random() % 4 == 0 && fault == PlantedFault::none) {
    disks.metadata = std::make_shared<SimDisk>("metadata", 40 * kib);
    disks.metadata->atomic_bytes = 8;
  }
  CacheDevices blank = devices(which);
  blank.line_bytes = line_bytes;
  ADACSH_TRY(format_cache(blank, {}, {}));
  plant_in_cache(*disks.data, ADACSH_TRY(engine::read_superblock(*disks.data)).layout, fault);
  return {};
}

std::vector<SimDisk*> CrashSite::disks() const {
  std::vector<SimDisk*> all;
  for (const auto& [data, metadata] : caches) {
    all.push_back(data.get());
    if (metadata) all.push_back(metadata.get());
  }
  for (const auto& origin : origins) all.push_back(origin.get());
  return all;
}

CacheDevices CrashSite::devices(std::size_t cache) const {
  CacheDevices devices{
      .data = caches[cache].data, .metadata = caches[cache].metadata, .staging = staging};
  if (in_sparse_files)
    devices.find_unwritten = [](std::uint64_t offset) { return offset + 8 * kib; };
  return devices;
}

VolumeDefinition CrashSite::definition(std::size_t origin) const {
  return {origins[origin]->name(), origins[origin], static_cast<VolumeNumber>(origin + 1)};
}

CrashSite CrashSite::after_power_cut(Random& random) const {
  CrashSite site =
      with_copied_disks(*this, [&](const SimDisk& disk) { return disk.after_power_cut(random); });
  site.staging = staging->after_power_cut();
  for (SectorModel& model : site.models) model.power_cut();
  return site;
}

CrashSite CrashSite::after_kill() const {
  CrashSite site = with_copied_disks(*this, [](const SimDisk& disk) { return disk.after_kill(); });
  site.staging =
      fault == PlantedFault::staging ? staging->after_power_cut() : staging->after_kill();
  return site;
}

bool CrashSite::has_torn_mark() const {
  return std::ranges::any_of(origins, [](const auto& origin) { return !origin->inspect(); });
}

std::optional<std::size_t> CrashSite::needed_cache() const {
  for (const auto& origin : origins) {
    const Mark mark = origin->mark();
    if (may_be_dirty(mark.holding)) return mark.cache_name == caches[0].data->name() ? 0 : 1;
  }
  return std::nullopt;
}

Result<std::unique_ptr<Engine>> CrashSite::open(const EngineTuning& tuning,
                                                std::optional<std::size_t> cache,
                                                EngineHost host) const {
  std::vector<VolumeDefinition> volumes;
  volumes.reserve(origins.size());
  for (std::size_t n = 0; n < origins.size(); ++n) volumes.push_back(definition(n));
  // A crash is no damage, so it may not cost lines or raise an alarm.
  auto alarm = std::make_shared<std::string>();
  host.on_event = [alarm](const EngineEvent& event) {
    if (event.text.contains("has lost lines")) *alarm = event.text;
  };
  host.memory_limit_bytes = gib;
  auto engine = Engine::open(tuning, std::move(host), std::move(volumes),
                             cache ? std::optional(devices(*cache)) : std::nullopt);
  if (!alarm->empty()) return fail(EBADMSG, *alarm);
  return engine;
}

Result<> CrashSite::recover_and_check(std::optional<std::size_t> cache) {
  for (std::size_t n = 0; n < origins.size(); ++n) {
    if (may_be_dirty(origins[n]->mark().holding)) continue;
    const Result<> complete = SectorModel(models[n]).observe(0, origins[n]->contents());
    if (!complete)
      return fail(wrong_bytes, "an origin with no dirty mark: " + complete.error().text);
  }
  const auto needed = needed_cache();
  const bool mended = ADACSH_TRY(remove_torn_marks(*this, needed ? needed : cache));
  if (needed || mended) cache = needed;
  // Write-only: reading fills nothing, so no line is evicted before it has been seen.
  const auto engine = ADACSH_TRY(open({.mode = EngineMode::wo, .replacement = Replacement::lru},
                                      cache, {.threads = false, .force = mended}));

  std::vector<std::vector<std::byte>> seen;
  for (std::size_t n = 0; n < origins.size(); ++n) {
    std::vector<std::byte>& bytes = seen.emplace_back(origins[n]->size_bytes());
    ADACSH_TRY(engine->volume(static_cast<VolumeNumber>(n + 1))->read(ByteOffset{0}, bytes));
    ADACSH_TRY(SectorModel(models[n]).observe(0, bytes));
  }
  ADACSH_TRY(engine->stop(DirtyData::drain));
  for (std::size_t n = 0; n < origins.size(); ++n) {
    if (std::memcmp(origins[n]->contents().data(), seen[n].data(), seen[n].size()) != 0) {
      return fail(wrong_bytes, "the cache showed bytes that the drained origin does not have");
    }
  }
  return {};
}

}  // namespace adacsh::test
