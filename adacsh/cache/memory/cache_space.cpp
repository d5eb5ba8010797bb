#include "adacsh/cache/memory/cache_space.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "adacsh/base/assert.hpp"
#include "adacsh/base/shortage.hpp"

namespace adacsh {

CacheSpace::CacheSpace(const Plan& plan, Replacement replacement, const std::atomic<Time>& now,
                       ReferenceMonitor* monitor, std::vector<BlockStore*>& stores)
    : store_(plan.block_bytes, replacement, now, monitor),
      stores_(stores),
      plan_(plan),
      next_area_bytes_(area_bytes(plan.type, plan.unit_bytes)) {}

std::string CacheSpace::title() const {
  return fmt::format("{} ({})", name_of(part()), name_of(type()));
}

SpaceStatistics CacheSpace::statistics() const {
  SpaceStatistics statistics{.part = part(),
                             .type = type(),
                             .max_areas = plan_.max_areas,
                             .allocation_failures = allocation_failures_};
  store_.report(statistics);
  statistics.max_bytes = statistics.bytes_allocated + areas_to_come() * next_area_bytes_;
  return statistics;
}

Owner CacheSpace::join(UsageCounters& counters, std::optional<ServiceClass> service_class,
                       std::uint64_t max_blocks) {
  if (classes_.size() == members_) classes_.emplace_back();
  const std::uint16_t priority = service_class ? std::to_underlying(*service_class) : 0;
  const Owner owner = store_.join(
      counters,
      {priority, static_cast<std::uint32_t>(std::min<std::uint64_t>(max_blocks, max_slots))});
  ADACSH_CHECK(number(owner) < classes_.size());
  classes_[number(owner)] = service_class;
  ++members_;
  set_class_quota(owner);
  return owner;
}

void CacheSpace::leave(Owner owner) {
  store_.leave(owner);
  classes_[number(owner)].reset();
  --members_;
}

void CacheSpace::set_unit(std::uint64_t unit_bytes) {
  if (std::exchange(plan_.unit_bytes, unit_bytes) == unit_bytes) return;
  next_area_bytes_ = area_bytes(type(), unit_bytes);
  set_class_quotas();
}

Result<> CacheSpace::grow(Result<std::unique_ptr<Area>>& area, Backing rest,
                          std::uint64_t unit_bytes, Time now) {
  ADACSH_ASSERT(areas_to_come() > 0);
  const std::uint64_t bytes = area ? (*area)->bytes().size() : 0;
  Result<> added = area ? catch_shortage([&] { return store_.add_area(*area, std::move(rest)); })
                        : std::unexpected(std::move(area.error()));
  if (added) {
    if (plan_.unit_bytes == unit_bytes) next_area_bytes_ = bytes;
    areas_changed();
  } else {
    note_failure(now);
  }
  return added;
}

void CacheSpace::note_failure(Time now) {
  failed_at_ = now;
  ++allocation_failures_;
}

void CacheSpace::remove_areas(std::uint32_t chosen_areas, BlockStore::Areas& removed) {
  store_.remove_areas(chosen_areas, removed);
  areas_changed();
}

bool CacheSpace::adopt(std::unique_ptr<Area>& area) {
  ++growth_attempts;
  if (areas_to_come() == 0 || !store_.add_area(area)) return false;
  areas_changed();
  return true;
}

void CacheSpace::areas_changed() {
  failed_at_.reset();  // CRETRY does not hold up an area that was given back, either.
  std::erase(stores_, &store_);
  if (store_.area_count() > 0) stores_.push_back(&store_);
  set_class_quotas();
}

void CacheSpace::reset_counters() {
  store_.reset_counters();
  allocation_failures_ = 0;
}

void CacheSpace::set_class_quota(Owner owner) {
  const std::optional<ServiceClass> service_class = classes_[number(owner)];
  if (!service_class) return;
  const std::uint64_t to_come = areas_to_come() * (next_area_bytes_ / plan_.block_bytes);
  const std::uint64_t full_size = std::min<std::uint64_t>(store_.capacity() + to_come, max_slots);
  const auto share = static_cast<std::uint32_t>(full_size * percent_of(*service_class) / 100);
  store_.set_quota(owner, {std::to_underlying(*service_class), std::max(share, 1U)});
}

void CacheSpace::set_class_quotas() {
  for (std::uint32_t n = 0; n < classes_.size(); ++n) set_class_quota(Owner{n});
}

}  // namespace adacsh
