#pragma once

#include <memory>
#include <vector>

#include "adacsh/engine/cache/alarm.hpp"
#include "adacsh/engine/cache/buffer_pool.hpp"
#include "adacsh/engine/cache/cached_volume.hpp"
#include "adacsh/engine/cache/hit_log.hpp"
#include "adacsh/engine/cache/meter.hpp"
#include "adacsh/engine/cache/turns.hpp"
#include "adacsh/engine/cache/workers.hpp"
#include "adacsh/engine/store/recovery.hpp"

namespace adacsh::engine {

/// What to do about damage that may have cost dirty data.
enum class OnLoss : std::uint8_t { refuse, accept };

/// The engine's background threads.
enum class Job : std::uint8_t { committer, housekeeper, cleaner };

/// One open cache device: the owner of its journal, its line table, its counters and its volumes,
/// each of which guards its own state. Thread-safe.
///
/// Locks that are held across I/O are taken in this order: a volume's turns at its duties, a range
/// of its blocks, a range of its origin's writes, the journal's own.
class Cache : public std::enable_shared_from_this<Cache> {
 public:
  /// Reads a cache into RAM, with no volume active. It writes nothing.
  static Result<std::shared_ptr<Cache>> load(const CacheDevices& devices,
                                             const EngineTuning& tuning, EngineHost host,
                                             OnLoss on_loss);
  /// Completes the recovery on the device, and opens the journal. It forgets the volumes that have
  /// nothing in the cache, but for `wanted`.
  Result<> start(std::span<CachedVolume* const> wanted);
  /// What `load` has found. Null once the cache is started.
  const Recovery* recovery() const { return recovery_.get(); }

  Cache(EngineHost host, CacheMedium medium, std::unique_ptr<Media> media,
        std::unique_ptr<LineMap> map);

  const EngineHost& host() const { return host_; }
  const Layout& layout() const { return media_->layout(); }
  std::string name() const { return media_->data().name(); }
  PreciseTime now() const { return host_.clock->precise_now(); }
  /// An event that the host has no memory for is dropped.
  void tell(EngineEventKind kind, std::string text) const;
  /// Reports to the host under the name `job`.
  ProgressSink progress_of(std::string_view job) const;

  const Media& media() const { return *media_; }
  Journal& journal() const { return *journal_; }
  LineTable& lines() { return lines_; }
  /// Null if requests write their copies themselves.
  FillQueue* fills() const { return fills_.get(); }
  Meter& meter() { return meter_; }
  /// Flush it before asking the meter or the line table what hits have changed.
  HitLog& hits() const { return hits_; }
  Turns& turns() { return turns_; }
  /// Null if the host wants no threads.
  Workers* workers() { return host_.threads ? &workers_ : nullptr; }
  static constexpr std::size_t write_back_buffer_bytes = mib;
  BufferPool& write_back_buffers() { return write_back_buffers_; }
  Alarm& alarm(Job job) { return alarms_[std::to_underlying(job)]; }

  void retune(const EngineTuning& tuning);
  std::shared_ptr<const EngineTuning> tuning() const;
  // These take no lock.
  /// Neither the mode nor congestion can send a read of a clean block to the origin.
  bool always_reads_copies() const { return always_reads_copies_ && !failed(); }
  bool makes_dirty_data() const { return writes_back_ && !failed(); }
  bool discards() const { return discards_ && !failed(); }
  std::uint64_t autocommit_blocks() const { return autocommit_blocks_; }

  /// The device has broken the journal or reached the error limit, so the cache is being emptied.
  bool failed() const { return failure_code_ != 0 || journal_->broken(); }
  /// Counts an error of the cache device against the limit.
  void note_error(const Error& error);
  /// Reports a broken journal, once.
  void notice_failure();

  // Only one thread at a time adds or removes volumes. Others reach them through `turns`.
  enum class Which : std::uint8_t { all, active };
  std::vector<CachedVolume*> volumes(Which which) const;
  CachedVolume& add_volume(VolumeRecord record);
  void remove_volume(const CachedVolume& volume);
  Tag new_tag() { return Tag{next_tag_++}; }
  /// In a shortage of memory it leaves `root` as it was.
  void copy_volumes_to(Root& root) const;
  /// Makes the volumes' records durable.
  Result<> save_volumes();

  /// Never waits for I/O.
  EngineStatistics statistics() const;
  void reset_counters(std::optional<VolumeNumber> only);

 private:
  Result<> read_table();
  Result<> check_damage(OnLoss on_loss);
  void drop_revived_entries();
  Result<> start_fill_queue();
  void report_recovery(const Recovery& recovery) const;
  void enter_failed_state(const Error& error);
  /// The counts that the journal, the media and the line table keep, since the start.
  void describe_parts(EngineStatistics& out, std::span<const VolumeIndex> volumes) const;

  const EngineHost host_;
  const CacheMedium medium_;
  const std::unique_ptr<Media> media_;
  std::unique_ptr<Recovery> recovery_;
  std::unique_ptr<Journal> journal_;
  LineTable lines_;
  Meter meter_;
  mutable HitLog hits_{lines_, meter_};
  std::array<Alarm, 3> alarms_;
  Turns turns_;
  BufferPool write_back_buffers_{write_back_buffer_bytes, 8};
  Workers workers_;

  std::atomic<bool> writes_back_ = false, always_reads_copies_ = false, discards_ = false;
  std::atomic<std::uint64_t> autocommit_blocks_ = 0;
  std::atomic<int> failure_code_ = 0;  ///< Of the failure that has been reported.
  std::atomic<std::uint32_t> next_tag_ = 0;

  mutable Mutex mutex_;  ///< Never held across I/O.
  std::shared_ptr<const EngineTuning> tuning_ ADACSH_GUARDED_BY(mutex_);
  /// By index; some may be null.
  std::vector<std::unique_ptr<CachedVolume>> volumes_ ADACSH_GUARDED_BY(mutex_);

  std::unique_ptr<FillQueue> fills_;  ///< Last, for its thread uses the other fields.
};

/// The state of a cache with these volumes that has not failed and is not being detached.
CacheState state_with(std::span<const VolumeStatistics> volumes);

}  // namespace adacsh::engine
