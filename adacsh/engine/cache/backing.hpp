#pragma once

#include <atomic>

#include "adacsh/base/mutex.hpp"
#include "adacsh/base/range_locks.hpp"
#include "adacsh/base/shortage.hpp"
#include "adacsh/engine/cache/unlocked_reads.hpp"
#include "adacsh/engine/policy/flush_history.hpp"
#include "adacsh/engine/types/host.hpp"

namespace adacsh::engine {

class CachedVolume;

/// A volume's origin, with the locks on its blocks and what is known of its unflushed writes. It
/// outlives the caches that it is attached to. Thread-safe.
class Backing {
 public:
  Backing(VolumeDefinition definition, VolumeNumber number)
      : definition_(std::move(definition)), number_(number), size_bytes_(origin().size_bytes()) {}

  Origin& origin() const { return *definition_.origin; }
  const std::string& name() const { return definition_.name; }
  VolumeNumber number() const { return number_; }
  bool is_metadata() const { return definition_.metadata; }
  std::uint64_t size_bytes() const { return size_bytes_; }

  /// By blocks of 4 KiB.
  RangeLocks& locks() { return locks_; }
  UnlockedReads& unlocked_reads() { return unlocked_reads_; }

  struct Quiesced {
    explicit Quiesced(Backing& backing)
        : all_blocks(backing.locks_, 0, UINT64_MAX), no_hits(backing.unlocked_reads_) {}
    RangeLocks::Lock all_blocks;
    UnlockedReads::Exclusion no_hits;
  };
  /// Waits for all requests, and keeps new ones out.
  Quiesced quiesce() { return Quiesced(*this); }

  /// By blocks too, and held while they are written on the origin. A request takes one of these
  /// after its lock of `locks`. Write-back takes only these, so no hit waits for it.
  RangeLocks& origin_writes() { return origin_writes_; }
  FlushHistory& flushes() { return flushes_; }

  // Ask these two under any of the locks or in an unlocked read, and change them under `quiesce`.
  CachedVolume* cached() const { return cached_; }
  bool closed() const { return closed_; }
  void set_cached(CachedVolume* volume) { cached_ = volume; }
  void close() { closed_ = true; }

  Result<> read_for_client(std::span<const ReadPiece> pieces);
  /// Runs `write`, which changes the origin on behalf of a client.
  template <typename Write>
  Result<> write_for_client(const Write& write) {
    ++writes_begun_;
    Result<> result = catch_shortage(write);
    leave_unflushed(++writes_done_);
    return result;
  }
  /// The same, and then a flush, which others may share. No flush of a client waits for this write.
  template <typename Write>
  Result<> write_and_flush(const Write& write) {
    ++writes_begun_;
    Result<> result = catch_shortage(write);
    const std::uint64_t done = ++writes_done_;
    if (result) result = unless_lost(flush_up_to(done));
    if (!result) leave_unflushed(done);
    return result;
  }

  Result<> flush() { return flush_up_to(UINT64_MAX); }
  /// Flushes unless every completed write of a client has been flushed.
  Result<> flush_if_written() { return flush_up_to(writes_done_); }
  bool is_written() const { return writes_flushed_ < writes_done_; }
  /// Flushes if a write has been answered and not flushed. It fails for good once writes of a
  /// client may have been lost.
  Result<> flush_for_client() { return unless_lost(flush_up_to(writes_answered_)); }

  /// How many reads and writes of clients have gone to the origin, and how many have come back.
  std::uint64_t requests_begun() const { return reads_begun_ + writes_begun_; }
  std::uint64_t requests_done() const { return reads_done_ + writes_done_; }

  /// Counts failed flushes, at each of which the origin may have lost what was not flushed.
  std::uint64_t losses() const { return losses_; }

 private:
  /// Returns once the first `writes` writes to have ended are flushed.
  Result<> flush_up_to(std::uint64_t writes);
  Result<> flush_in_turn();
  Result<> unless_lost(Result<> flushed) const;
  void leave_unflushed(std::uint64_t write);

  const VolumeDefinition definition_;
  const VolumeNumber number_;
  const std::uint64_t size_bytes_;
  RangeLocks locks_, origin_writes_;
  UnlockedReads unlocked_reads_;
  FlushHistory flushes_;
  CachedVolume* cached_ = nullptr;
  bool closed_ = false;
  /// The first write stands for whatever an earlier user of the origin left unflushed.
  std::atomic<std::uint64_t> writes_begun_ = 1, writes_done_ = 1, writes_flushed_ = 0;
  std::atomic<std::uint64_t> writes_answered_ = 1;  ///< The last that was answered unflushed.
  std::atomic<std::uint64_t> reads_begun_ = 0, reads_done_ = 0;
  std::atomic<std::uint64_t> losses_ = 0;
  std::atomic<bool> lost_writes_ = false;
  Mutex flush_mutex_;
  bool flushing_ ADACSH_GUARDED_BY(flush_mutex_) = false;
  std::condition_variable flush_ended_;
  Error loss_;  ///< Set once, before `lost_writes_`.
};

}  // namespace adacsh::engine
