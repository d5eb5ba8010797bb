#include <cerrno>
#include <deque>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/offline/report.hpp"
#include "adacsh/engine/store/empty_cache.hpp"
#include "adacsh/engine/volumes/membership.hpp"

namespace adacsh {
namespace {

/// A volume of the cache, and its origin or why that is missing.
struct VolumeWithOrigin {
  engine::CachedVolume* volume;
  Result<std::shared_ptr<Origin>> origin;
};

Result<std::shared_ptr<Origin>> reopen(const engine::CachedVolume& volume,
                                       const OriginChoice& origins) {
  auto origin = ADACSH_TRY(origins.open(volume.record().location));
  if (ADACSH_TRY(origin->inspect()).identity == volume.record().identity) return origin;
  return fail(ENOENT, origin->name() + " is now another origin");
}

Result<std::vector<VolumeWithOrigin>> choose_volumes(engine::Cache& cache,
                                                     const OriginChoice& origins,
                                                     bool clean_ones_too) {
  const std::vector<engine::CachedVolume*> known = cache.volumes(engine::Cache::Which::all);
  std::vector<VolumeWithOrigin> chosen;
  for (const auto& origin : origins.given) {
    const std::string identity = ADACSH_TRY(origin->inspect()).identity;
    const auto is_it = [&](const auto* volume) { return volume->record().identity == identity; };
    const auto found = std::ranges::find_if(known, is_it);
    if (found == known.end() || std::ranges::count(chosen, *found, &VolumeWithOrigin::volume) > 0) {
      return fail(EINVAL, fmt::format("{} is not an origin of cache {}, or is given twice; 'adacsh "
                                      "device dump' lists its origins",
                                      origin->name(), cache.name()));
    }
    chosen.push_back({*found, origin});
  }
  if (!origins.given.empty()) return chosen;
  for (engine::CachedVolume* volume : known) {
    if (!volume->record().may_be_dirty && !clean_ones_too) continue;
    chosen.push_back({volume, reopen(*volume, origins)});
  }
  return chosen;
}

Result<> abandon_unreadable_cache(const CacheDevices& devices, const OriginChoice& origins) {
  const auto superblock = engine::read_superblock(*devices.data);
  if (!superblock && superblock.error().code == ENODATA && origins.given.empty())
    return std::unexpected(superblock.error());
  std::optional<CacheId> id;
  if (superblock) id = superblock->layout.id;
  for (const auto& origin : origins.given) ADACSH_TRY(release_origin(*origin, id));
  // The cache is not erased: it may become readable again, with other origins' dirty data.
  if (!origins.given.empty()) return {};
  engine::remove_staging_area_of(devices);
  for (const auto& device : {devices.data, devices.metadata}) {
    if (!device) continue;
    const auto found = engine::read_superblock(*device);
    const bool ours_or_damaged = found ? found->layout.id == id : found.error().code != ENODATA;
    if (ours_or_damaged) ADACSH_TRY(engine::erase_superblocks(*device));
  }
  return {};
}

}  // namespace

Result<> release_origin(Origin& origin, std::optional<CacheId> cache) {
  const Mark mark = ADACSH_TRY(origin.inspect()).mark;
  if (mark.holding == Holding::nothing || (cache && mark.cache != *cache)) {
    return origin.flush_mark();  // A release that was killed may have left the mark unflushed.
  }
  return origin.store_mark({.token = random_token()});
}

Result<std::string> drain_cache(const CacheDevices& devices, const OriginChoice& origins,
                                const EngineHost& host, const std::stop_token& stop) {
  const auto on_loss = host.force ? engine::OnLoss::accept : engine::OnLoss::refuse;
  std::deque<engine::Backing> backings;
  const auto cache =
      ADACSH_TRY(engine::Cache::load(devices, {.io_error_limit = UINT32_MAX}, host, on_loss));
  std::vector<engine::Backing*> present;
  std::optional<Error> missing;
  const std::uint64_t dirty_before = cache->lines().fullness().held.dirty_blocks;
  for (const auto& [volume, origin] :
       ADACSH_TRY(choose_volumes(*cache, origins, /*clean_ones_too=*/false))) {
    if (origin) {
      present.push_back(&backings.emplace_back(VolumeDefinition{volume->record().name, *origin},
                                               volume->number()));
    } else if (volume->held().dirty_blocks > 0) {
      missing = {origin.error().code,
                 fmt::format("{} is not drained: {}; name its origin with --volume",
                             volume->title(), origin.error().text)};
    }
  }
  ADACSH_TRY(engine::attach_volumes(*cache, present, host.force));
  const Result<> drained = engine::close_volumes(
      *cache, cache->volumes(engine::Cache::Which::active), /*drain=*/true, stop);
  const Result<> closed = cache->journal().close();
  ADACSH_TRY(drained);
  if (missing) return std::unexpected(*missing);
  ADACSH_TRY(closed);
  const std::uint64_t left = cache->lines().fullness().held.dirty_blocks;
  return fmt::format("{} of dirty data written back; {}",
                     format_bytes((dirty_before - left) * engine::block_bytes),
                     left == 0
                         ? "the origins are complete"
                         : format_bytes(left * engine::block_bytes) + " of other volumes remain");
}

Result<std::optional<std::vector<VolumeReport>>> abandon_dirty_data(const CacheDevices& devices,
                                                                    const OriginChoice& origins,
                                                                    const EngineHost& host) {
  // Starting a damaged cache hides the damage of all volumes, so abandoning only some needs force.
  const bool accepts_loss = origins.given.empty() || host.force;
  const auto loaded = engine::Cache::load(
      devices, {}, host, accepts_loss ? engine::OnLoss::accept : engine::OnLoss::refuse);
  if (!loaded) {
    const int code = loaded.error().code;
    if (!host.force || code == ENOMEM) return std::unexpected(loaded.error());
    ADACSH_TRY(abandon_unreadable_cache(devices, origins));
    return std::nullopt;
  }
  engine::Cache& cache = **loaded;
  const std::vector<VolumeWithOrigin> chosen =
      ADACSH_TRY(choose_volumes(cache, origins, /*clean_ones_too=*/true));
  ADACSH_TRY(cache.start(cache.volumes(engine::Cache::Which::all)));
  std::vector<VolumeReport> reports;
  for (const auto& [volume, origin] : chosen) {
    VolumeReport& report = reports.emplace_back(engine::report_of(*volume));
    const bool marked_dirty = volume->record().may_be_dirty;
    const Result<> released =
        origin ? release_origin(**origin, cache.layout().id) : std::unexpected(origin.error());
    if (!released && marked_dirty) report.mark_error = released.error().text;
    ADACSH_TRY(engine::forget_inactive(*volume));
  }
  ADACSH_TRY(cache.journal().close());
  return reports;
}

}  // namespace adacsh
