#pragma once

#include <atomic>

#include "adacsh/engine/cache/backing.hpp"
#include "adacsh/engine/format/root.hpp"
#include "adacsh/engine/lines/line_table.hpp"
#include "adacsh/engine/policy/write_back_depth.hpp"
#include "adacsh/engine/types/byte_range.hpp"

namespace adacsh::engine {

class Cache;

/// A volume that a cache knows: its record in the root, and its origin's mark. It is *active* while
/// its origin is attached. Thread-safe.
class CachedVolume {
 public:
  CachedVolume(Cache& cache, VolumeIndex index, VolumeRecord record);

  Cache& cache() const { return cache_; }
  VolumeIndex index() const { return index_; }
  /// "volume NAME"
  std::string title() const;
  Occupancy held() const;
  /// The bytes that only the cache has, in order.
  std::vector<ByteRange> dirty_ranges() const;

  VolumeRecord record() const;
  VolumeNumber number() const;
  /// Changes the record in RAM; `Cache::save_volumes` makes that durable.
  void edit_record(const auto& edit) {
    const MutexLock lock(record_mutex_);
    edit(record_);
    tell_line_table();
  }
  /// Gives the record new tags, which void those entries once it is saved.
  void renew_tags(Drop which);

  /// Null while the volume is not active.
  Backing* backing() const { return backing_; }
  /// Attaches a quiesced origin, or with null parts from it. The caller has all of its turns.
  void set_backing(Backing* backing);
  /// For the thread that has the turn at write-back.
  WriteBackDepth& write_back_depth() { return write_back_depth_; }

  /// A volume that is leaving brings nothing in, and makes nothing dirty.
  bool leaving() const { return leaving_; }
  void set_leaving(bool leaving) { leaving_ = leaving; }
  /// The journal is broken, and the mark says that the cache's copies are out of date.
  bool fell_back() const { return fell_back_; }
  void set_fell_back() { fell_back_ = true; }

  /// What the origin's mark says. It rises only in `prepare_to_write`. A request that has seen
  /// `dirty` may rely on that until it releases its blocks.
  Holding holding() const { return falling_ ? Holding::clean : holding_.load(); }
  /// Replaces the origin's mark, with the token of the record.
  Result<> store_mark(Holding holding, bool in_use = true);
  /// Stores the mark again if storing it has failed. Needed before the volume is changed or
  /// flushed.
  Result<> restore_mark();
  /// If the mode may make dirty blocks, sees that the root and the mark say so.
  Result<> prepare_to_write();
  /// Takes that back if the volume has no dirty block, and holds up no request meanwhile but a
  /// write that is to be dirty. The caller has the turn at write-back, and no range of the volume.
  Result<> mark_clean_if_so();
  bool may_mark_clean() const;

 private:
  void tell_line_table() const ADACSH_REQUIRES(record_mutex_);
  Result<> save_may_be_dirty(bool value);

  Cache& cache_;
  const VolumeIndex index_;
  std::atomic<Backing*> backing_ = nullptr;
  std::atomic<bool> leaving_ = false, fell_back_ = false;
  WriteBackDepth write_back_depth_;

  Mutex mark_mutex_;  ///< Lets one request at a time store the mark.
  std::atomic<Holding> holding_ = Holding::nothing;
  /// The mark says dirty, but `mark_clean_if_so` waits for the last requests that have seen that.
  std::atomic<bool> falling_ = false;
  std::atomic<bool> mark_unknown_ =
      false;  ///< A store has failed, and may have worked all the same.

  mutable Mutex record_mutex_;
  VolumeRecord record_ ADACSH_GUARDED_BY(record_mutex_);
};

}  // namespace adacsh::engine
