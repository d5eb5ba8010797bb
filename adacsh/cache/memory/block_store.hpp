#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <vector>

#include "adacsh/advisor/reference_monitor.hpp"
#include "adacsh/base/brief_mutex.hpp"
#include "adacsh/base/cold_copy.hpp"
#include "adacsh/base/per_thread.hpp"
#include "adacsh/cache/memory/area_list.hpp"
#include "adacsh/cache/memory/hit_log.hpp"
#include "adacsh/cache/memory/slot_versions.hpp"
#include "adacsh/cache/memory/usage_counters.hpp"
#include "adacsh/directory/directory.hpp"

namespace adacsh {

/// The blocks of one cache space: a directory over areas, safe from many threads.
///
/// A call that names a block needs that block's lock, except for `try_read`, `prefetch`,
/// `seems_to_hold` and `erase_step`. The calls that read, add, change or erase blocks throw no
/// exception. A call named `_step` does a bounded part of a long job, and returns whether more is
/// left; a cursor starts at 0. See `in_steps`.
class BlockStore {
 public:
  enum class Admission : std::uint8_t {
    held,     ///< The block is in the store.
    refused,  ///< The block may displace no other, or its slot is in memory that has failed.
    no_room,  ///< No slot is free, and the caller would rather add an area than evict.
  };
  enum class Lookup : std::uint8_t {
    absent,
    copied,
    lost,  ///< A pinned block is in memory that has failed.
  };
  enum class Eviction : std::uint8_t { allowed, only_at_quota };
  enum class Pinned : std::uint8_t { drop, keep };
  struct Added {
    std::size_t blocks = 0;  ///< How many were dealt with; 0 only with `no_room`.
    Admission admission{};   ///< Of the last one.
  };
  struct Placed {
    Rabn rabn{};
    std::uint32_t position = 0;  ///< Counts the room for blocks through all areas, oldest first.
  };
  struct Erasure {
    std::uint32_t cursor = 0;
    bool sweeps = false;  ///< Whether `cursor` counts slots, and not RABNs.
  };
  using Areas = std::vector<std::unique_ptr<Area>>;

  /// `now` stamps uses, and `monitor`, if any, hears of hits; they must outlive the store.
  BlockStore(std::uint32_t block_bytes, Replacement replacement, const std::atomic<Time>& now,
             ReferenceMonitor* monitor = nullptr);

  /// Copies from `offset` in the block, with no lock, system call or allocation. May fail for a
  /// block that is there, and then leaves rubbish in `into`.
  bool try_read(Rabn rabn, std::size_t offset, std::span<std::byte> into, HitEffect effect) {
    HitLog* const log = hit_logs_.try_mine();
    if (log == nullptr) return false;
    HitLog& hits = *log;
    if (hits.appended() % hits_per_timing == 0) [[unlikely]] {
      return try_read_timed(hits, rabn, offset, into, effect);
    }
    const auto [slot, label] = copy_unlocked(rabn, offset, into);
    if (slot == no_slot) return false;
    if (hits.pending() < hits_per_drain) [[likely]] {
      hits.append({label, slot, effect});
    } else {
      log_and_drain(hits, {label, slot, effect});
    }
    active_logs_.add(hits);
    return true;
  }
  /// Starts to fetch the index entries that `try_read` will need. Takes no lock either.
  void prefetch(Rabn rabn) const { unlocked_directory().prefetch(key_of(rabn)); }
  /// A block that cannot be read leaves the store and is `absent`, unless it is pinned.
  Lookup read(Rabn rabn, std::span<std::byte> into, HitEffect effect);
  /// Takes no lock, and so may miss a block while another thread changes the directory.
  bool seems_to_hold(Rabn rabn) const {
    const Slot slot = unlocked_directory().guess(key_of(rabn));
    if (slot == no_slot) return false;
    const Label label = slots().label(slot);
    return SlotTable::is_used(label) && slots().key_of(label) == key_of(rabn);
  }

  /// Adds the first few of consecutive `blocks`. A block that is there already keeps its bytes.
  Added add(Rabn first, Owner owner, std::span<const std::byte> blocks, Place place,
            Eviction eviction);
  /// Changes a block if it is there, and pins it or counts a use, as `place` says. False if the
  /// block is absent, or if its memory has failed: the block is then unpinned, and no read finds
  /// it.
  bool overwrite(Rabn rabn, std::size_t offset, std::span<const std::byte> bytes, Place place);
  /// A block that is being written is left for the next step.
  bool erase_step(RabnRange rabns, Pinned pinned, Erasure& progress);

  /// Pinned blocks are the only copy of their bytes. Reading one here counts as no use.
  bool list_pinned_step(std::vector<Rabn>& rabns, std::uint32_t& cursor) const;
  Lookup read_if_pinned(Rabn rabn, std::span<std::byte> into) const;
  void unpin(Rabn rabn);

  // block_store_upkeep.cpp
  /// Brings the directory and the counters up to date with all hits so far.
  void drain_hits();
  std::uint32_t blocks_of(Owner owner) const;
  /// `owners` is sorted. Nothing may add blocks for them meanwhile.
  bool drop_step(std::span<const Owner> owners, std::uint32_t& cursor);
  /// Takes effect with `settle_step`.
  void set_replacement(Replacement replacement);
  /// Goes on with a change of the replacement or of the index's size, and evicts what owners hold
  /// beyond their quotas.
  bool settle_step();

  // block_store_areas.cpp
  /// Fills in what the areas and the directory know.
  void report(SpaceStatistics& statistics) const;
  /// A bit for each area, by position, that has had no use after `time`.
  std::uint32_t areas_idle_since(Time time);
  /// Null if the area came with all its memory. It lasts as long as the area.
  AreaBacker* backer_of(std::size_t position) const {
    return areas_.entries()[position].backer.get();
  }
  /// Whether the newest area has slots that are waiting for their memory.
  bool is_opening() const { return is_opening_.load(std::memory_order_relaxed); }
  /// How many bytes of the newest area would give it one more open slot.
  std::uint64_t bytes_to_open_next() const;
  /// Opens the slots within the first `bytes` of the newest area.
  void open_up_to(std::uint64_t bytes);
  /// Takes the chosen areas' slots out of use for good, with their blocks.
  bool close_step(std::uint32_t chosen_areas);
  std::size_t area_count() const { return areas_.entries().size(); }
  std::uint32_t capacity() const { return areas_.slots(); }
  std::uint32_t open_slots() const;
  const LatencyCounter& hit_latency() const { return hit_latency_; }

  // The rest need the gate's write lock, because they move what `try_read` reads without a lock.
  /// `counters` must stay until `leave`.
  Owner join(UsageCounters& counters, Quota quota);
  /// The owner must have no block, and its hits must be drained.
  void leave(Owner owner);
  /// `settle_step` evicts what the owner holds beyond it. Needs no memory if the priority stays.
  void set_quota(Owner owner, Quota quota);
  /// Says where the blocks were, the next to be evicted first, and closes all slots. The bytes stay
  /// in the areas. O(capacity).
  std::vector<Placed> drop_all();
  /// Takes the bytes in a slot for a block, if the slot is free and the block absent. No area may
  /// have been removed since the store was empty.
  void restore(Placed block, Owner owner);
  /// Takes `area` on success, and leaves it otherwise.
  Result<> add_area(std::unique_ptr<Area>& area, Backing rest = {});
  /// Moves the chosen areas, which must be closed, to `removed`, which must have room for them.
  void remove_areas(std::uint32_t chosen_areas, Areas& removed);
  void reset_counters();

 private:
  static constexpr std::uint32_t hits_per_timing = 256;
  static constexpr std::uint32_t hits_per_drain = HitLog::capacity / 2;
  static constexpr std::size_t blocks_per_add = 16;

  [[gnu::always_inline]] Directory::Found copy_unlocked(Rabn rabn, std::size_t offset,
                                                        std::span<std::byte> into) const {
    const Slot slot = unlocked_directory().guess(key_of(rabn));
    if (slot == no_slot) return {};
    const Label label = versions_.read(slots(), slot, [&] {
      if (areas_.any_fallible()) [[unlikely]] {
        return areas_.load(slot, offset, into);
      }
      copy_cold(areas_.address_of(slot) + offset, into);
      return true;
    });
    if (!SlotTable::is_visible(label) || slots().key_of(label) != key_of(rabn)) return {};
    return {slot, label};
  }
  bool try_read_timed(HitLog& hits, Rabn rabn, std::size_t offset, std::span<std::byte> into,
                      HitEffect effect);
  static Key key_of(Rabn rabn) { return Key{number(rabn)}; }
  UsageCounters& counters_of(Label label) const {
    return *counters_[number(slots().owner_of(label))];
  }
  void record_hit_time(Label label, TimingCounter::Stopwatch::time_point start);
  void log_and_drain(HitLog& hits, const Hit& hit);
  void apply_hits(HitLog& hits) ADACSH_REQUIRES(mutex_);
  void apply(const Hit& hit) ADACSH_REQUIRES(mutex_);
  void apply_recent_hits() ADACSH_REQUIRES(mutex_);
  void apply_all_hits() ADACSH_REQUIRES(mutex_);
  /// Erases the blocks that `chosen` accepts in the next slots, and stops at one that is hidden.
  bool sweep_step(std::uint32_t& cursor, const auto& chosen) ADACSH_REQUIRES(mutex_) {
    // Passing a slot costs about a sixteenth of erasing a block.
    for (std::uint32_t cost = 0; cost < 16 * Directory::step_slots && cursor < slots().size();
         ++cursor, ++cost) {
      const Label label = slots().label(Slot{cursor});
      if (!SlotTable::is_used(label) || !chosen(Slot{cursor}, label)) continue;
      if (!SlotTable::is_visible(label)) return true;
      directory_.erase(Slot{cursor}, Departure::dropped);
      cost += 16;
    }
    return cursor < slots().size();
  }
  /// Counts a write to a hidden slot, before `write_slot` copies the bytes outside the mutex.
  void count_write(Slot slot) ADACSH_REQUIRES(mutex_);
  bool write_slot(Slot slot, std::size_t offset, std::span<const std::byte> bytes)
      ADACSH_EXCLUDES(mutex_);
  // `Directory` allows these calls beside the thread that holds the mutex.
  void reveal(Slot slot) ADACSH_ANALYSIS(no_thread_safety_analysis) { directory_.reveal(slot); }
  const Directory& unlocked_directory() const ADACSH_ANALYSIS(no_thread_safety_analysis) {
    return directory_;
  }
  const SlotTable& slots() const { return unlocked_directory().slots(); }

  std::uint32_t block_bytes_;
  const std::atomic<Time>& now_;
  ReferenceMonitor* monitor_;
  AreaList areas_;
  std::vector<UsageCounters*> counters_;  ///< By owner.
  std::atomic<bool> is_opening_ = false;
  PerThread<HitLog> hit_logs_;
  ActiveHitLogs active_logs_;
  SlotVersions versions_;
  Directory directory_ ADACSH_GUARDED_BY(mutex_);
  /// Also guards the areas' times of use. Blocks are written outside it.
  mutable BriefMutex mutex_;
  std::vector<Owner> free_owners_ ADACSH_GUARDED_BY(mutex_);
  std::uint64_t evictions_at_reset_ ADACSH_GUARDED_BY(mutex_) = 0;
  std::uint64_t hits_applied_ ADACSH_GUARDED_BY(mutex_) = 0;
  /// No owner with a lower number holds more than its quota.
  std::uint32_t first_to_trim_ ADACSH_GUARDED_BY(mutex_) = 0;
  std::atomic<std::chrono::nanoseconds> latest_hit_time_{};
  LatencyCounter hit_latency_;
};

}  // namespace adacsh
