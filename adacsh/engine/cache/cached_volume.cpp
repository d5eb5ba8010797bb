#include "adacsh/engine/cache/cached_volume.hpp"

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/cache/cache.hpp"
#include "adacsh/engine/lines/dirty_blocks.hpp"
#include "adacsh/engine/lines/sweep.hpp"
#include "adacsh/engine/types/retry.hpp"

namespace adacsh::engine {

CachedVolume::CachedVolume(Cache& cache, VolumeIndex index, VolumeRecord record)
    : cache_(cache), index_(index), record_(std::move(record)) {
  const PreciseTime stored{Seconds{std::min<std::uint64_t>(record_.dirty_since, UINT32_MAX)}};
  cache.lines().add_volume(index,
                           record_.dirty_since == 0 ? cache.now() : std::min(stored, cache.now()));
  tell_line_table();
}

std::string CachedVolume::title() const { return "volume " + printable(record().name); }

Occupancy CachedVolume::held() const { return cache_.lines().held_by(index_); }

std::vector<ByteRange> CachedVolume::dirty_ranges() const {
  const DirtyBlocks blocks(cache_.lines(), {BlockState::dirty, BlockState::damaged,
                                            BlockState::writing, BlockState::written});
  std::vector<ByteRange> ranges;
  Sweep sweep(cache_.lines(), *cache_.host().clock, {.volume = index_});
  for (std::vector<Key> lines; !(lines = sweep.next(1024)).empty();) {
    for (const DirtyRun& run : blocks.runs_in(lines, UINT64_MAX)) {
      append_range(ranges, run.first * block_bytes, run.count * block_bytes);
    }
  }
  return ranges;
}

VolumeRecord CachedVolume::record() const {
  const MutexLock lock(record_mutex_);
  return record_;
}

VolumeNumber CachedVolume::number() const {
  const MutexLock lock(record_mutex_);
  return record_.number;
}

void CachedVolume::tell_line_table() const {
  const Backing* const active = backing();
  cache_.lines().update_volume(index_, record_.clean_tag, record_.dirty_tag,
                               active != nullptr && !active->origin().read_only());
}

void CachedVolume::renew_tags(Drop which) {
  edit_record([&](VolumeRecord& record) {
    record.clean_tag = cache_.new_tag();
    if (which == Drop::all) record.dirty_tag = cache_.new_tag();
  });
}

void CachedVolume::set_backing(Backing* backing) {
  if (backing == nullptr) cache_.turns().set_active(index_, nullptr);
  if (Backing* const old = backing_.exchange(backing)) old->set_cached(nullptr);
  if (backing != nullptr) {
    backing->set_cached(this);
    cache_.turns().set_active(index_, this);
  }
  const MutexLock lock(record_mutex_);
  tell_line_table();
}

Result<> CachedVolume::store_mark(Holding holding, bool in_use) {
  Origin& origin = backing()->origin();
  if (!origin.read_only()) {
    Result<> stored = retry_on_shortage([&] {
      return origin.store_mark(
          {cache_.layout().id, cache_.name(), record().token, holding, in_use});
    });
    mark_unknown_ = !stored;
    if (!stored) return stored;
  }
  holding_ = holding;
  return {};
}

Result<> CachedVolume::restore_mark() {
  if (!mark_unknown_) return {};
  const MutexLock lock(mark_mutex_);
  return mark_unknown_ ? store_mark(holding_) : Result<>{};
}

Result<> CachedVolume::save_may_be_dirty(bool value) {
  edit_record([value](VolumeRecord& record) { record.may_be_dirty = value; });
  return cache_.save_volumes();
}

Result<> CachedVolume::prepare_to_write() {
  if (holding() != Holding::clean || !cache_.makes_dirty_data() || leaving_) return {};
  const MutexLock lock(mark_mutex_);
  falling_ = false;
  if (holding_ != Holding::clean) return {};
  ADACSH_TRY(save_may_be_dirty(true));
  return store_mark(Holding::dirty);
}

bool CachedVolume::may_mark_clean() const {
  return (holding_ == Holding::dirty || (holding_ == Holding::clean && mark_unknown_)) &&
         held().dirty_blocks == 0;
}

Result<> CachedVolume::mark_clean_if_so() {
  if (!may_mark_clean()) return {};
  falling_ = true;
  backing()->locks().wait_for_earlier();
  const MutexLock lock(mark_mutex_);
  const bool is_so = falling_ && held().dirty_blocks == 0;
  if (is_so) holding_ = Holding::clean;  // Even if the store fails, it may have worked.
  falling_ = false;
  if (!is_so) return {};
  ADACSH_TRY(store_mark(Holding::clean));
  std::ignore = save_may_be_dirty(false);  // A failure shows as a broken journal.
  return {};
}

}  // namespace adacsh::engine
