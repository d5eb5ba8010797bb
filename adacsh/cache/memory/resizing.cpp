#include "adacsh/cache/memory/resizing.hpp"

#include <fmt/format.h>

namespace adacsh {
namespace {

Event growth_event(const CacheSpace& space, const Result<>& added, std::uint64_t bytes,
                   Seconds retry) {
  const BlockStore& store = space.store();
  if (added) {
    return {
        .kind = EventKind::area_allocated,
        .text = fmt::format("{} extended by {} bytes to {} blocks; area {} of {}", space.title(),
                            bytes, store.capacity(), store.area_count(), space.plan().max_areas)};
  }
  return {
      .kind = EventKind::allocation_failed,
      .text = fmt::format("{} allocation failed: {}. Going on with {} blocks; next try in {} s",
                          space.title(), added.error().text, store.open_slots(), retry.count())};
}

/// `change` runs under the gate's write lock. Announces its outcome, and says whether it succeeded.
bool record_growth(GatedState& gated, const CacheHost& host, const CacheSpace& space,
                   std::uint64_t bytes, const auto& change) {
  const Time now = host.clock->now();
  Result<> added;
  Result<Event> event;
  {
    const auto state = gated.write();
    added = change(state->spaces.edit(space), now);
    const Seconds retry = state->policy.settings().tuning.retry;
    event = catch_shortage([&] { return growth_event(space, added, bytes, retry); });
  }
  if (event) host.announce(std::move(*event));
  return added.has_value();
}

void open_more_slots(GatedState& gated, const CacheHost& host, const CacheSpace& space)
    ADACSH_REQUIRES(space.growth) {
  BlockStore& store = space.store();
  AreaBacker& backer = *store.backer_of(store.area_count() - 1);
  Result<std::uint64_t> backed = backer.wait_beyond(store.bytes_to_open_next() - 1);
  if (backed) {
    // A handover may have closed the area meanwhile.
    if (const auto state = gated.read(); store.is_opening()) store.open_up_to(*backed);
    return;
  }
  record_growth(gated, host, space, 0, [&](CacheSpace& own, Time now) -> Result<> {
    own.note_failure(now);
    return std::unexpected(std::move(backed.error()));
  });
}

void add_new_area(GatedState& gated, const CacheHost& host, const CacheSpace& space,
                  std::uint64_t unit_bytes) ADACSH_REQUIRES(space.growth) {
  std::uint64_t bytes = 0;
  std::string shortfall;
  Backing rest;
  auto area = catch_shortage([&]() -> Result<std::unique_ptr<Area>> {
    space.growth.assume_held();
    if (!space.source) space.source = host.spaces(space.type());
    auto* const gradual = dynamic_cast<GradualSpace*>(space.source.get());
    std::unique_ptr<Area> made =
        ADACSH_TRY(gradual != nullptr ? gradual->allocate_area(unit_bytes, &rest)
                                      : space.source->allocate(unit_bytes));
    bytes = made->bytes().size();
    shortfall = made->shortfall();
    return made;
  });
  const bool added = record_growth(gated, host, space, bytes, [&](CacheSpace& own, Time now) {
    return own.grow(area, std::move(rest), unit_bytes, now);
  });
  if (!added || shortfall.empty()) return;
  skip_on_shortage([&] {
    host.announce({.kind = EventKind::area_shortfall, .text = space.title() + ": " + shortfall});
  });
}

}  // namespace

void grow_space(GatedState& gated, const CacheHost& host, const CacheSpace& space,
                std::uint64_t attempts_seen) {
  before_wait();
  const MutexLock growing(space.growth);
  std::uint64_t unit_bytes = 0;
  {
    const auto state = gated.read();
    const Seconds retry = state->policy.settings().tuning.retry;
    if (space.growth_attempts != attempts_seen || !space.may_grow(state->spaces.now(), retry))
      return;
    unit_bytes = space.plan().unit_bytes;
  }
  if (space.store().is_opening()) {
    open_more_slots(gated, host, space);
  } else {
    add_new_area(gated, host, space, unit_bytes);
  }
  ++space.growth_attempts;
}

BlockStore::Areas shrink_space(GatedState& gated, const CacheSpace& space, Time time) {
  BlockStore& store = space.store();
  BlockStore::Areas removed;
  if (!skip_on_shortage([&] { removed.reserve(max_areas_limit); })) return removed;
  std::uint32_t idle = 0;
  {
    const MutexLock growing(space.growth);
    const auto state = gated.read();
    idle = store.areas_idle_since(time);
    space.shrinking = idle != 0;
  }
  if (idle == 0) return removed;
  for (std::size_t position = 0; position < store.area_count(); ++position) {
    AreaBacker* const backer = store.backer_of(position);
    if (backer != nullptr && (idle >> position & 1) != 0) backer->stop();
  }
  in_steps(gated, [&] { return store.close_step(idle); });
  settle(gated, space);
  gated.write()->spaces.edit(space).remove_areas(idle, removed);
  settle(gated, space);
  space.shrinking = false;
  return removed;
}

}  // namespace adacsh
