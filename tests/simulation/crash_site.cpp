#include "tests/simulation/crash_site.hpp"

#include <cerrno>
#include <cstring>

#include "adacsh/base/try.hpp"

namespace adacsh::test {
namespace {

CrashSite crashed_copy(CrashSite site, const auto& copy_disk) {
  for (auto& [data, metadata] : site.caches) {
    data = copy_disk(*data);
    if (metadata) metadata = copy_disk(*metadata);
  }
  for (auto& origin : site.origins) origin = copy_disk(*origin);
  for (SectorModel& model : site.models) model.crashed();
  return site;
}

}  // namespace

std::vector<SimDisk*> CrashSite::disks() const {
  std::vector<SimDisk*> all;
  for (const auto& [data, metadata] : caches) {
    all.push_back(data.get());
    if (metadata) all.push_back(metadata.get());
  }
  for (const auto& origin : origins) all.push_back(origin.get());
  return all;
}

CrashSite CrashSite::after_power_cut(Random& random) const {
  return crashed_copy(*this, [&](const SimDisk& disk) { return disk.after_power_cut(random); });
}

CrashSite CrashSite::after_kill() const {
  return crashed_copy(*this, [](const SimDisk& disk) { return disk.after_kill(); });
}

VolumeDefinition CrashSite::definition(std::size_t origin) const {
  return {origins[origin]->name(), origins[origin], static_cast<VolumeNumber>(origin + 1)};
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
                                                std::shared_ptr<const Clock> clock) const {
  std::vector<VolumeDefinition> volumes;
  volumes.reserve(origins.size());
  for (std::size_t n = 0; n < origins.size(); ++n) volumes.push_back(definition(n));
  std::optional<CacheDevices> devices;
  if (cache) devices = caches[*cache].devices();
  // A crash is no damage, so it may not cost lines or raise an alarm.
  auto alarm = std::make_shared<std::string>();
  const auto on_event = [alarm](const EngineEvent& event) {
    if (event.text.contains("has lost lines")) *alarm = event.text;
  };
  auto engine = Engine::open(tuning,
                             {.on_event = on_event,
                              .clock = std::move(clock),
                              .threads = false,
                              .memory_limit_bytes = gib},
                             std::move(volumes), devices);
  if (!alarm->empty()) return fail(EBADMSG, *alarm);
  return engine;
}

Result<> CrashSite::recover_and_check(std::optional<std::size_t> cache) {
  for (std::size_t n = 0; n < origins.size(); ++n) {
    if (may_be_dirty(origins[n]->mark().holding)) continue;
    const Result<> complete = SectorModel(models[n]).observe(0, origins[n]->contents());
    if (!complete) return fail(EBADMSG, "an origin with no dirty mark: " + complete.error().text);
  }
  if (const auto needed = needed_cache()) cache = needed;
  // Write-only: reading fills nothing, so no line is evicted before it has been seen.
  const auto engine = ADACSH_TRY(open({.mode = EngineMode::wo}, cache, nullptr));
  std::vector<std::vector<std::byte>> seen;
  for (std::size_t n = 0; n < origins.size(); ++n) {
    std::vector<std::byte>& bytes = seen.emplace_back(origins[n]->size_bytes());
    ADACSH_TRY(engine->volume(static_cast<VolumeNumber>(n + 1))->read(ByteOffset{0}, bytes));
    ADACSH_TRY(SectorModel(models[n]).observe(0, bytes));
  }
  ADACSH_TRY(engine->stop(DirtyData::drain));
  for (std::size_t n = 0; n < origins.size(); ++n) {
    if (std::memcmp(origins[n]->contents().data(), seen[n].data(), seen[n].size()) != 0) {
      return fail(EBADMSG, "the cache showed bytes that the drained origin does not have");
    }
  }
  return {};
}

}  // namespace adacsh::test
