#include "adacsh/cache/growth.hpp"

#include <fmt/format.h>

#include "adacsh/base/text.hpp"

namespace adacsh {

void after_resizing(RabnCache& cache, const CacheSpace& space) {
  if (cache.tenants.has_files()) {
    for (const Tenant* tenant : cache.tenants.all()) {
      if (tenant->space == &space) set_quota(*tenant);
    }
  }
  cache.stores = {};
  for (auto& [name, other] : cache.spaces) {
    if (other.store.area_count() > 0)
      cache.stores[component_of(other.part)].push_back(&other.store);
  }
}

std::string title_of(const CacheSpace& space) {
  return fmt::format("{} ({})", name_of(space.part), name_of(space.type));
}

void grow(RabnCache& cache, CacheSpace& space, std::uint64_t attempts_seen) {
  const std::lock_guard growing(space.growth);
  std::uint64_t unit_bytes = 0;
  {
    const ReaderGate::Pass pass(cache.gate);
    if (space.growth_attempts != attempts_seen) return;
    unit_bytes = space.unit_bytes;
  }
  if (!space.source) space.source = cache.host.spaces(space.type);
  Result<std::unique_ptr<Area>> area = space.source->allocate(unit_bytes);
  const std::uint64_t bytes = area ? (*area)->bytes().size() : 0;
  const std::string shortfall = area ? (*area)->shortfall() : "";
  const Time now = cache.host.clock->now();

  Event event;
  {
    const ReaderGate::Closure closed(cache.gate);
    ++space.growth_attempts;
    const Result<> added = area ? space.store.add_area(*area) : std::unexpected(area.error());
    if (added) {
      space.failed_at.reset();
      if (space.unit_bytes == unit_bytes) space.next_area_bytes = bytes;
      after_resizing(cache, space);
      event.kind = EventKind::area_allocated;
      event.text =
          fmt::format("{} extended by {} bytes to {} blocks; area {} of {}", title_of(space), bytes,
                      space.store.capacity(), space.store.area_count(), space.max_areas);
    } else {
      space.failed_at = now;
      ++space.allocation_failures;
      event.kind = EventKind::allocation_failed;
      event.text = fmt::format(
          "{} allocation failed: {}. Going on with {} blocks; next try in {} s", title_of(space),
          added.error().text, space.store.capacity(), cache.settings.tuning.retry.count());
    }
  }
  const bool falls_short = event.kind == EventKind::area_allocated && !shortfall.empty();
  cache.announce(std::move(event));
  if (falls_short) {
    cache.announce({.kind = EventKind::area_shortfall, .text = title_of(space) + ": " + shortfall});
  }
}

std::vector<std::unique_ptr<Area>> shrink(RabnCache& cache, CacheSpace& space, Time time) {
  std::vector<std::unique_ptr<Area>> areas = space.store.remove_areas_idle_since(time);
  if (!areas.empty()) {
    // CRETRY does not hold up an area that was given back.
    space.failed_at.reset();
    after_resizing(cache, space);
  }
  return areas;
}

void set_unit(RabnCache& cache, CacheSpace& space, std::uint64_t unit_bytes) {
  if (space.unit_bytes == unit_bytes) return;
  space.unit_bytes = unit_bytes;
  space.next_area_bytes = area_bytes(space.type, unit_bytes);
  after_resizing(cache, space);
}

void set_quota(const Tenant& tenant) {
  std::uint64_t max_blocks = tenant.component() == Component::work ? tenant.work_blocks : max_slots;
  std::uint16_t priority = 0;
  if (tenant.is_file()) {
    const std::uint64_t share =
        tenant.space->max_blocks() * percent_of(*tenant.service_class) / 100;
    max_blocks = std::max<std::uint64_t>(share, 1);
    priority = std::to_underlying(*tenant.service_class);
  }
  const auto bounded = static_cast<std::uint32_t>(std::min<std::uint64_t>(max_blocks, max_slots));
  tenant.space->store.set_quota(tenant.owner, {priority, bounded});
}

}  // namespace adacsh
