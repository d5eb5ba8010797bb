#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "adacsh/base/mutex.hpp"
#include "adacsh/engine/lines/block_states.hpp"
#include "adacsh/engine/policy/admission.hpp"
#include "adacsh/engine/policy/cleaning_schedule.hpp"
#include "adacsh/engine/store/fill_queue.hpp"

namespace adacsh::engine {

/// A read that `LineTable::peek` has served.
struct ReadHit {
  VolumeIndex volume{};
  VolumeNumber number{};
  std::uint32_t bytes = 0;
  std::uint64_t offset = 0;
  PreciseTime started;
  std::chrono::nanoseconds time{};
  std::uint8_t io_class = 0;  ///< From `LineTable::note_hits`.
};

enum class Drop : std::uint8_t { copies, all };

/// What a cache knows in RAM of its lines. Thread-safe.
///
/// Its mutex is taken only in this folder, and is never held across I/O. Requests reach the lines
/// through `HeldBlocks`, write-back through `DirtyBlocks` and `Sweep`, and the start through
/// `TableLoader`. A call that records changes waits for a commit if the journal has no room.
class LineTable {
 public:
  /// Copies that one flush of their origin is to make clean.
  struct Unconfirmed {
    std::vector<CacheBlock> blocks;
    std::uint64_t losses = 0;  ///< The origin's count of failed flushes before the first was read.
  };
  struct Fullness {
    Occupancy held;
  };

  LineTable(std::unique_ptr<LineMap> map, PreciseTime opened);

  /// `fills` may be null.
  void start(Journal& journal, FillQueue* fills);
  void retune(const EngineTuning& tuning);
  /// Applies a new policy or new classes to all lines, in steps between which requests go on. Call
  /// it after `retune`, under no lock that requests need.
  void finish_retuning();

  void add_volume(VolumeIndex volume, PreciseTime dirty_since);
  /// Entries get these tags, after `drop_blocks` if the volume has lines. A `writable` volume is
  /// active, and may get dirty lines.
  void update_volume(VolumeIndex volume, Tag clean_tag, Tag dirty_tag, bool writable);
  /// Says whether a batch of the volume's lines is being written back.
  void set_being_cleaned(VolumeIndex volume, bool being_cleaned);
  /// Empties blocks of a quiesced volume. Their entries must have been voided: by a new tag in the
  /// root, or by the origin's mark.
  void drop_blocks(VolumeIndex volume, Drop which);

  /// Call `end_confirming` once the origin has been flushed. One thread for each volume may.
  Unconfirmed begin_confirming(VolumeIndex volume);
  /// Makes the blocks clean, or drops them if the origin may have lost their bytes.
  void end_confirming(VolumeIndex volume, std::span<const CacheBlock> blocks, bool flushed);

  /// The volumes that have unconfirmed copies: any with `all`, else too many to wait for their
  /// time.
  std::vector<VolumeIndex> volumes_to_confirm(bool all) const;
  /// True once after requests have added enough dirty lines or unconfirmed copies for the
  /// background jobs to take a look. It takes no lock.
  bool take_backlog_alert() {
    return backlog_alert_.load(std::memory_order_relaxed) && backlog_alert_.exchange(false);
  }

  // These two take no lock; see `LineMap::peek`.
  std::optional<CachedBlock> peek(VolumeIndex volume, std::uint64_t origin_block) const {
    return unlocked_map_.peek(volume, origin_block);
  }
  void prefetch(VolumeIndex volume, std::uint64_t first_block, std::uint64_t blocks) const;
  /// Gives the hits their classes, and reports the use of their lines.
  void note_hits(std::span<ReadHit> hits);

  /// The fill queue has written the blocks, or failed to.
  void end_fills(std::span<const CacheBlock> blocks, bool written);
  /// The entries as they are after all recorded changes.
  void copy_entries(CacheBlock first, std::span<Entry> entries) const;

  /// Says whether the dirty block was not known to be damaged.
  bool mark_damaged(CacheBlock block);
  /// Reports how long the cache device took for a commit, or for a batch of fills.
  void note_commit_time(std::chrono::nanoseconds time, PreciseTime now);

  Fullness fullness() const;
  Occupancy held_by(VolumeIndex volume) const;
  BlockStates::Volume volume(VolumeIndex index) const;
  /// None for an empty block.
  std::optional<std::pair<VolumeIndex, CachedBlock>> block_at(CacheBlock place) const;
  /// Fills in what the cleaning schedule needs to know of the lines.
  void describe(CleaningView& view) const;
  /// Fills in what is held. `volumes` are the indices of `out.volumes`.
  void describe(EngineStatistics& out, std::span<const VolumeIndex> volumes, PreciseTime now) const;

 private:
  friend class HeldBlocks;
  friend class DirtyBlocks;
  friend class Sweep;
  friend class TableLoader;

  /// How many lines a scan looks at before it lets others have the mutex.
  static constexpr std::uint32_t lines_per_turn = 16'384;

  /// A volume gets no more copies while so many wait for its origin's flush.
  static constexpr std::size_t max_unconfirmed_blocks = 262'144;

  struct Volume {
    Streams streams;
    Unconfirmed unconfirmed;  ///< Some of the blocks may have changed or been evicted since.
    BlockStates::Tags tags;
    bool confirmation_due = false;
    bool writable = false;
    bool being_cleaned = false;
  };

  /// Returns once that many changes may be recorded. It lets go of the mutex for a commit.
  void wait_for_room(std::uint64_t changes) ADACSH_REQUIRES(mutex_);
  /// Returns once vacated slots do not keep so many lines from moving. It lets go of the mutex too.
  void wait_for_slots(std::uint32_t lines) ADACSH_REQUIRES(mutex_);
  CachedBlock cached_block(CacheBlock place, std::uint64_t origin_block) const
      ADACSH_REQUIRES(mutex_) {
    return {origin_block, place, map_->state(place), map_->is_partial(place),
            map_->checksum(place)};
  }
  Volume& state_of(VolumeIndex index) ADACSH_REQUIRES(mutex_) {
    return *volumes_[std::to_underlying(index)];
  }
  /// For the end of a request.
  void check_backlog(VolumeIndex index) ADACSH_REQUIRES(mutex_);
  /// How many lines of the cache may be dirty after a write to the volume.
  std::uint64_t dirty_limit_for(VolumeIndex index) ADACSH_REQUIRES(mutex_);
  std::uint64_t dirty_room_of(const IoClass& io_class) const ADACSH_REQUIRES(mutex_);

  const std::uint32_t lines_;
  const LineMap& unlocked_map_;
  // Both are set before the first request.
  Journal* journal_ = nullptr;
  FillQueue* fills_ = nullptr;

  alignas(64) mutable Mutex mutex_;
  const std::unique_ptr<LineMap> map_ ADACSH_ANALYSIS(pt_guarded_by(mutex_));
  BlockStates states_ ADACSH_GUARDED_BY(mutex_);
  Admission admission_ ADACSH_GUARDED_BY(mutex_);
  EngineTuning tuning_ ADACSH_GUARDED_BY(mutex_);
  std::vector<std::unique_ptr<Volume>> volumes_ ADACSH_GUARDED_BY(mutex_);
  PreciseTime last_log_write_ ADACSH_GUARDED_BY(mutex_);
  std::uint32_t writable_volumes_ ADACSH_GUARDED_BY(mutex_) = 0;
  /// The lowest count of dirty lines since they last raised the alert.
  std::uint64_t fewest_dirty_lines_ ADACSH_GUARDED_BY(mutex_) = 0;
  alignas(64) std::atomic<bool> backlog_alert_ = false;
};

}  // namespace adacsh::engine
