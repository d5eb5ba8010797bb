#include "adacsh/cache/admin/cache_manager.hpp"

#include <set>

#include <fmt/format.h>

#include "adacsh/base/text.hpp"
#include "adacsh/cache/memory/resizing.hpp"

namespace adacsh {
namespace {

std::uint64_t unit_bytes_of(const Tuning& tuning, Part part) {
  return part == Part::asso ? tuning.asso_unit_bytes : tuning.data_unit_bytes;
}

/// Calls `edit` for each item under the gate's write lock, which it opens now and then.
void edit_each(GatedState& gated, const auto& items, const auto& edit) {
  constexpr std::size_t items_per_lock = 512;
  for (std::size_t first = 0; first < items.size(); first += items_per_lock) {
    if (first > 0) pause_between_steps();
    const auto state = gated.write();
    // An owner may leave only once the hits that name it have been applied.
    state->spaces.drain_hits();
    for (std::size_t n = first; n < std::min(first + items_per_lock, items.size()); ++n) {
      edit(*state, items[n]);
    }
  }
}

}  // namespace

void CacheManager::tune(const Tuning& tuning) {
  {
    const auto state = state_.write();
    state->policy.tune(tuning, host_.reports_evictions);
    cache_.set_track_buffers(tuning.read_ahead_buffers);
    for (auto& [name, space] : state->spaces.all()) {
      if (component_of(space.part()) == Component::work) continue;
      space.store().set_replacement(state->policy.replacement());
      space.set_unit(unit_bytes_of(tuning, space.part()));
    }
  }
  settle_spaces();
}

void CacheManager::settle_spaces() {
  for (const auto& [name, space] : spaces()) settle(state_, space);
}

void CacheManager::reset_counters() {
  const auto state = state_.write();
  for (auto& [name, space] : state->spaces.all()) space.reset_counters();
  state->partitions.reset_counters();
  cache_.reset_counters();
}

CacheSpace& CacheManager::space_for(RamTierState& state, const Partition& partition,
                                    SpaceType type) {
  const Part part = partition.part;
  const RamSettings& settings = state.policy.settings();
  const std::uint32_t block_bytes = host_.geometry[partition.component()].block_bytes;
  CacheSpace::Plan plan{part, type, block_bytes, max_areas_of(part, type, settings),
                        unit_bytes_of(settings.tuning, part)};
  Replacement replacement = state.policy.replacement();
  if (partition.component() == Component::work) {
    plan.unit_bytes = partition.max_blocks * block_bytes;
    // Work part 2 has room for all that it caches.
    replacement = part == Part::work2 ? Replacement::fifo : Replacement::lru;
  }
  return state.spaces.open(plan, replacement, monitors_.of(partition.component()));
}

const Partition& CacheManager::add_partition(RamTierState& state, Partition definition,
                                             std::vector<RabnRange> extents, SpaceType type,
                                             bool enable) {
  CacheSpace& space = space_for(state, definition, type);
  const Partition& partition =
      state.partitions.add(std::move(definition), std::move(extents), space);
  if (enable) state.partitions.enable(partition, state.spaces.now());
  return partition;
}

Partitions CacheManager::add(std::span<const RangeDefinition> ranges, bool enable) {
  Partitions added;
  edit_each(state_, ranges, [&](RamTierState& state, const RangeDefinition& range) {
    added.push_back(&add_partition(state, {.part = part_of(range.component)}, {rabns_of(range)},
                                   range.space, enable));
  });
  return added;
}

Partitions CacheManager::add(std::span<const FileDefinition> files, bool enable) {
  Partitions added;
  edit_each(state_, files, [&](RamTierState& state, const FileDefinition& definition) {
    const auto& [file, component, service_class, type] = definition;
    const Partition* const kept = state.partitions.file(file, component);
    if (kept != nullptr && enable) state.partitions.enable(*kept, state.spaces.now());
    added.push_back(kept != nullptr
                        ? kept
                        : &add_partition(state, {number(file), part_of(component), service_class},
                                         {}, type, enable));
  });
  return added;
}

void CacheManager::add_work_cache(Part part, RabnRange rabns, std::uint32_t percent, bool enable) {
  const std::uint64_t blocks = cached_work_blocks(rabns.blocks(), percent);
  if (blocks == 0) return;
  if (part == Part::work2) rabns.last = rabns.first + (blocks - 1);
  const auto state = state_.write();
  add_partition(*state, {.part = part, .max_blocks = blocks, .skips_writes = percent == 100},
                {rabns}, state->policy.settings().work_space, enable);
}

void CacheManager::enable(const Partitions& partitions, Time now) {
  edit_each(state_, partitions, [&](RamTierState& state, const Partition* partition) {
    state.partitions.enable(*partition, now);
  });
}

Result<> CacheManager::disable(const Partitions& partitions) {
  return drop_blocks(partitions, [](RamTierState& state, const Partition& partition) {
    state.partitions.disable(partition);
  });
}

Result<> CacheManager::move(const Partitions& partitions, SpaceType type) {
  return drop_blocks(partitions, [&](RamTierState& state, const Partition& partition) {
    state.partitions.move(partition, space_for(state, partition, type));
  });
}

Result<> CacheManager::remove(const Partitions& partitions) {
  return drop_blocks(partitions, [](RamTierState& state, const Partition& partition) {
    state.partitions.remove(partition);
  });
}

Result<> CacheManager::drop_blocks(const Partitions& partitions, const Edit& edit) {
  std::optional<RabnCache::WriteThroughScope> write_through;
  std::map<const CacheSpace*, std::vector<Owner>> owners;
  for (const Partition* partition : partitions) {
    owners[partition->space].push_back(partition->owner);
    if (!partition->skips_writes) continue;
    if (!write_through) write_through.emplace(cache_);
    ADACSH_TRY(cache_.write_back(*partition->space));
  }

  const auto set_emptying = [&](std::span<const Partition* const> chosen, bool on) {
    edit_each(state_, chosen, [&](RamTierState& state, const Partition* partition) {
      state.partitions.set_emptying(*partition, on);
    });
  };
  set_emptying(partitions, true);
  for (auto& entry : owners) {
    std::ranges::sort(entry.second);
    std::uint32_t cursor = 0;
    in_steps(state_, [&] { return entry.first->store().drop_step(entry.second, cursor); });
  }
  std::size_t edited = 0;
  try {
    edit_each(state_, partitions, [&](RamTierState& state, const Partition* partition) {
      state.partitions.set_emptying(*partition, false);
      edit(state, *partition);
      ++edited;
    });
  } catch (const std::bad_alloc&) {
    set_emptying(std::span(partitions).subspan(edited), false);
    throw;
  }
  for (const auto& [space, its_owners] : owners) {
    if (!space->has_members()) shrink_space(state_, *space, Time::max());
  }
  return {};
}

/// A file is touched as a whole, with both its components.
Partitions CacheManager::touched_by(std::span<const Extent> extents) const {
  std::set<FileNumber> files;
  std::set<const Partition*> ranges;
  for (const Extent& extent : extents) {
    for (const auto& [partition, rabns] : view_.state()->partitions.overlapping(extent)) {
      if (partition->is_file()) {
        files.insert(partition->file());
      } else {
        ranges.insert(partition);
      }
    }
    if (!view_.state()->partitions.has_files()) continue;
    for (const Rabn rabn : {extent.rabns.first, extent.rabns.last}) {
      if (const auto file = memory_.catalog().file_of({extent.component, rabn}))
        files.insert(*file);
    }
  }
  return view_.partitions([&](const Partition& partition) {
    return partition.is_file() ? files.contains(partition.file()) : ranges.contains(&partition);
  });
}

void CacheManager::release(std::span<const Extent> extents) {
  // The stale blocks must go even if there is no memory for the rest.
  Partitions touched;
  Result<Event> event = catch_shortage([&] {
    touched = touched_by(extents);
    return view_.event_about(touched, EventKind::released,
                             describe(touched) + " released for a parallel utility");
  });
  for (const Extent& extent : extents) cache_.invalidate(extent, BlockStore::Pinned::drop);
  if (touched.empty()) return;
  Result<> released = catch_shortage([&] {
    return drop_blocks(touched, [](RamTierState& state, const Partition& partition) {
      if (partition.is_file()) state.partitions.set_extents(partition, {});
    });
  });
  if (!released)
    event = Event{.kind = EventKind::write_down_failed, .text = std::move(released.error().text)};
  if (event) host_.announce(std::move(*event));
}

void CacheManager::release_areas_idle_since(Time time) {
  for (const auto& [name, space] : spaces()) {
    if (const auto state = state_.read(); space.store().areas_idle_since(time) == 0) continue;
    std::optional<RabnCache::WriteThroughScope> write_through;
    if (component_of(space.part()) == Component::work) {
      write_through.emplace(cache_);
      if (const Result<> written = cache_.write_back(space); !written) {
        host_.announce({.kind = EventKind::write_down_failed, .text = written.error().text});
        continue;
      }
    }
    BlockStore::Areas areas = shrink_space(state_, space, time);
    write_through.reset();
    const Seconds timeout = view_.tuning().timeout;
    for (std::unique_ptr<Area>& area : areas) {
      const std::uint64_t bytes = area->bytes().size();
      area.reset();
      host_.announce({.kind = EventKind::area_timed_out,
                      .text = fmt::format("{} area timed out after {} s without use; {} released",
                                          space.title(), timeout.count(), format_bytes(bytes))});
    }
  }
}

Result<> CacheManager::write_back_work() {
  for (const auto& [name, space] : spaces()) {
    if (component_of(space.part()) == Component::work) ADACSH_TRY(cache_.write_back(space));
  }
  return {};
}

}  // namespace adacsh
