#include "adacsh/cache/memory/block_store.hpp"

#include <algorithm>
#include <array>

#include "adacsh/base/assert.hpp"

namespace adacsh {

BlockStore::BlockStore(std::uint32_t block_bytes, Replacement replacement,
                       const std::atomic<Time>& now, ReferenceMonitor* monitor)
    : block_bytes_(block_bytes),
      now_(now),
      monitor_(monitor),
      areas_(block_bytes),
      directory_(replacement) {}

void BlockStore::record_hit_time(Label label, TimingCounter::Stopwatch::time_point start) {
  const std::chrono::nanoseconds time = counters_of(label).hit_time.record_since(start);
  hit_latency_.add(time);
  latest_hit_time_.store(time, std::memory_order_relaxed);
}

void BlockStore::log_and_drain(HitLog& hits, const Hit& hit) {
  if (hits.pending() < HitLog::capacity) {
    hits.append(hit);
  } else {
    counters_of(hit.label).unlogged_hits.add();
  }
  if (!mutex_.try_lock()) return;
  apply_hits(hits);
  mutex_.unlock();
}

bool BlockStore::try_read_timed(HitLog& hits, Rabn rabn, std::size_t offset,
                                std::span<std::byte> into, HitEffect effect) {
  const auto start = TimingCounter::Stopwatch::now();
  const auto [slot, label] = copy_unlocked(rabn, offset, into);
  if (slot == no_slot) return false;
  record_hit_time(label, start);
  log_and_drain(hits, {label, slot, effect});
  active_logs_.add(hits);
  return true;
}

void BlockStore::apply_hits(HitLog& hits) {
  hits.drain(
      [&](const Hit& hit) {
        mutex_.assume_held();
        prefetch_line(&counters_of(hit.label));
        directory_.prefetch_neighbours(hit.slot);
      },
      [&](const Hit& hit) {
        mutex_.assume_held();
        apply(hit);
      });
}

void BlockStore::apply(const Hit& hit) {
  const Time now = now_.load(std::memory_order_relaxed);
  UsageCounters& counters = counters_of(hit.label);
  counters.logged_hits.add_under_lock();
  counters.accessed(now);
  // A hit takes as long whoever owns the block, so an owner that no sample has met borrows one.
  if (counters.hit_time.empty()) counters.hit_time.record(latest_hit_time_);
  if (Time& last_use = areas_.entry_of(hit.slot).last_use; last_use != now) last_use = now;

  if (monitor_ != nullptr) {
    monitor_->hit(Rabn{number(slots().key_of(hit.label))}, hit.effect == HitEffect::move_up,
                  ++hits_applied_);
  }
  if (slots().label(hit.slot) != hit.label) return;
  if (hit.effect == HitEffect::touch) {
    directory_.touch(hit.slot);
  } else if (hit.effect == HitEffect::move_up) {
    directory_.erase(hit.slot, Departure::moved_up);
  } else {
    directory_.touch_by_scan(hit.slot);
  }
}

void BlockStore::apply_all_hits() {
  hit_logs_.for_each([&](HitLog& hits) {
    mutex_.assume_held();
    apply_hits(hits);
  });
}

void BlockStore::apply_recent_hits() {
  active_logs_.take_all([&](HitLog& hits) {
    mutex_.assume_held();
    apply_hits(hits);
  });
}

BlockStore::Lookup BlockStore::read(Rabn rabn, std::span<std::byte> into, HitEffect effect) {
  const BriefLock lock(mutex_);
  const auto [slot, label] = directory_.find(key_of(rabn));
  if (slot == no_slot) return Lookup::absent;
  const auto start = TimingCounter::Stopwatch::now();
  if (!areas_.load(slot, 0, into)) {
    if (slots().place(slot) == Place::pinned) return Lookup::lost;
    // An unwritten slot stays taken until it is evicted, or every new block would be sent to it.
    if (areas_.is_written(slot)) directory_.erase(slot, Departure::dropped);
    return Lookup::absent;
  }
  record_hit_time(label, start);
  apply({label, slot, effect});
  return Lookup::copied;
}

BlockStore::Added BlockStore::add(Rabn first, Owner owner, std::span<const std::byte> blocks,
                                  Place place, Eviction eviction) {
  const std::size_t wanted = std::min(blocks.size() / block_bytes_, blocks_per_add);
  for (std::size_t n = 0; n < wanted; ++n) prefetch(first + n);
  std::array<Slot, blocks_per_add> taken{};
  Added added{0, Admission::held};
  {
    const BriefLock lock(mutex_);
    apply_recent_hits();
    // A block that gets no new slot is dealt with by a call that has it first.
    for (; added.blocks < wanted; ++added.blocks) {
      const Key key = key_of(first + added.blocks);
      if (const Slot held = directory_.find(key).slot; held != no_slot) {
        if (added.blocks > 0) break;
        if (!areas_.is_written(held)) return {1, Admission::refused};
        if (place == Place::policy) directory_.touch(held);
        return {1, Admission::held};
      }
      const bool lacks_room = eviction == Eviction::only_at_quota &&
                              directory_.free_slot() == no_slot && !directory_.at_quota(owner);
      const Slot slot = lacks_room ? no_slot : directory_.admit(key, owner, place);
      if (slot == no_slot) {
        if (added.blocks > 0) break;
        return lacks_room ? Added{0, Admission::no_room} : Added{1, Admission::refused};
      }
      count_write(taken[added.blocks] = slot);
    }
  }
  for (std::size_t n = 0; n < added.blocks; ++n) {
    const bool written = write_slot(taken[n], 0, blocks.subspan(n * block_bytes_, block_bytes_));
    added.admission = written ? Admission::held : Admission::refused;
  }
  return added;
}

bool BlockStore::overwrite(Rabn rabn, std::size_t offset, std::span<const std::byte> bytes,
                           Place place) {
  Slot slot = no_slot;
  {
    const BriefLock lock(mutex_);
    apply_recent_hits();
    slot = directory_.find(key_of(rabn)).slot;
    if (slot == no_slot) return false;
    if (slots().place(slot) == place) {
      directory_.touch(slot);
    } else {
      directory_.move(slot, place);
    }
    directory_.hide(slot);
    count_write(slot);
  }
  return write_slot(slot, offset, bytes);
}

void BlockStore::count_write(Slot slot) {
  UsageCounters& counters = counters_of(slots().label(slot));
  const Time now = now_.load(std::memory_order_relaxed);
  if (Time& last_use = areas_.entry_of(slot).last_use; last_use != now) last_use = now;
  counters.accessed(now);
  counters.cache_writes.add_under_lock();
}

/// The slot is hidden, so nothing evicts it while its bytes are copied.
bool BlockStore::write_slot(Slot slot, std::size_t offset, std::span<const std::byte> bytes) {
  ADACSH_CHECK(offset + bytes.size() <= block_bytes_);
  ADACSH_ASSERT(!SlotTable::is_visible(slots().label(slot)));
  bool written = false;
  versions_.write(slot, [&] { written = areas_.store(slot, offset, bytes); });
  if (!written) {
    const BriefLock lock(mutex_);
    directory_.move(slot, Place::policy);
  }
  reveal(slot);
  return written;
}

bool BlockStore::erase_step(RabnRange rabns, Pinned pinned, Erasure& progress) {
  const BriefLock lock(mutex_);
  apply_recent_hits();
  const auto may_go = [&](Slot slot) {
    return pinned == Pinned::drop || slots().place(slot) != Place::pinned;
  };
  // A look-up costs about as much as passing 16 slots.
  if (progress.cursor == 0) progress.sweeps = rabns.blocks() > slots().size() / 16;
  std::uint32_t& cursor = progress.cursor;
  if (progress.sweeps) {
    return sweep_step(cursor, [&](Slot slot, Label label) {
      return rabns.contains(Rabn{number(slots().key_of(label))}) && may_go(slot);
    });
  }
  for (std::uint32_t n = 0; n < Directory::step_slots && cursor < rabns.blocks(); ++n, ++cursor) {
    const auto [slot, label] = directory_.find(key_of(rabns.first + cursor));
    if (slot == no_slot || !may_go(slot)) continue;
    if (!SlotTable::is_visible(label)) return true;
    directory_.erase(slot, Departure::dropped);
  }
  return cursor < rabns.blocks();
}

bool BlockStore::list_pinned_step(std::vector<Rabn>& rabns, std::uint32_t& cursor) const {
  const BriefLock lock(mutex_);
  const std::uint32_t end = std::min(slots().size(), cursor + 16 * Directory::step_slots);
  for (; cursor < end; ++cursor) {
    const Slot slot{cursor};
    if (SlotTable::is_used(slots().label(slot)) && slots().place(slot) == Place::pinned)
      rabns.push_back(Rabn{number(slots().key(slot))});
  }
  return cursor < slots().size();
}

BlockStore::Lookup BlockStore::read_if_pinned(Rabn rabn, std::span<std::byte> into) const {
  const BriefLock lock(mutex_);
  const Slot slot = directory_.find(key_of(rabn)).slot;
  if (slot == no_slot || slots().place(slot) != Place::pinned) return Lookup::absent;
  return areas_.load(slot, 0, into) ? Lookup::copied : Lookup::lost;
}

void BlockStore::unpin(Rabn rabn) {
  const BriefLock lock(mutex_);
  if (const auto found = directory_.find(key_of(rabn))) directory_.move(found.slot, Place::policy);
}

}  // namespace adacsh
