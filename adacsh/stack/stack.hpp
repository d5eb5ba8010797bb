#pragma once

#include <bitset>
#include <cerrno>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "adacsh/base/mutex.hpp"
#include "adacsh/origins/health.hpp"
#include "adacsh/session/session.hpp"
#include "adacsh/stack/settings.hpp"
#include "adacsh/stack/stack_host.hpp"

namespace adacsh {

struct WarmRestart;

/// The code of an error after which a command may have done part of its work. Any other error of a
/// command is a refusal.
inline constexpr int unfinished_code = EINPROGRESS;

/// Marks the error of `result`, if it has one, as that of an unfinished command.
template <typename T>
Result<T> as_unfinished(Result<T> result) {
  if (!result) result.error().code = unfinished_code;
  return result;
}

/// Owns the RAM tier, the block engine beneath it and the origins beneath that, and keeps the three
/// in step. The engine runs even without a cache device, so that an origin which needs its cache is
/// refused, and so that a cache device can be attached later.
///
/// Every call may come from any thread. A string result says in one line what the call did.
class Stack {
 public:
  using Handle = std::shared_ptr<VolumeHandle>;

  // Start and end: stack.cpp.

  /// Opens a stack that serves each volume as a Data Storage file of its own.
  static Result<std::unique_ptr<Stack>> open_volumes(Settings settings, StackHost host,
                                                     std::span<const VolumeSpec> volumes);
  /// Opens the tiers beneath the RAM tier for a database, whose layout is still to be read from
  /// `volumes()`. Call `start_ram_tier` next.
  static Result<std::unique_ptr<Stack>> open_data_sets(Settings settings, StackHost host,
                                                       std::span<const VolumeSpec> data_sets);
  /// The stack fills in the members of `host` that `StackHost` has too.
  Result<> start_ram_tier(Host host);

  /// Flushes the served volumes and stops the engine, after the last request. The engine drains
  /// unless `halt` is stopped or `drain_on_stop` is off. Also fails if the removal of a volume has
  /// failed before. The result is empty without a cache device.
  Result<std::string> close(const std::stop_token& halt = {});
  /// Leaves the RAM tier's blocks in `StackHost::kept_space`, if there is one. Call it last, after
  /// a successful `close` or if no request was ever made. Those of a remote origin are kept only if
  /// the next server is about to start, since changes to such an origin may not show.
  void keep_warm(bool handing_over = false);
  /// Without `close`, the cache device keeps its dirty data.
  ~Stack();

  // Both tiers: stack.cpp.

  /// For a database's requests, and for the RAM tier's statistics.
  Session& session() const { return *session_; }
  /// As `Session::command`. `FlushAll` also drains the engine, and `ResetCounters` resets it.
  Result<std::string> command(const Command& command);
  Result<std::string> retune(const SettingsChange& change);

  // None of these five waits for I/O.

  /// False for a database.
  bool serves_volumes() const { return serves_volumes_; }
  /// The settings as commands have left them.
  Settings settings() const;
  /// None without a cache device.
  std::optional<EngineStatistics> engine_statistics() const;
  std::vector<OriginStatus> origin_statuses() const { return origins_.statuses(); }
  /// In the order in which they were opened.
  std::vector<Handle> volumes() const;

  // Served volumes, until `close`: volumes.cpp.

  Result<Handle> add_volume(const VolumeSpec& spec);
  /// Takes back `add_volume`, for a volume that has had no request.
  void undo_add(VolumeHandle& volume);
  /// Flushes the volume, whose requests must have ended, and closes its origin. The volume is gone
  /// even after a failure, which `close` reports again; the cache device then keeps the dirty data.
  Result<> remove_volume(VolumeHandle& volume, DirtyData dirty);
  /// Drops an inactive volume: one that the cache device knows, but whose origin is not open.
  Result<std::string> forget_volume(VolumeNumber volume, DirtyData dirty);

  // The cache device: cache_device.cpp. A stack over the host's own devices has none of these.

  Result<std::string> attach_cache(const CacheLocation& location);
  /// `dirty` may not be `keep`.
  Result<std::string> detach_cache(DirtyData dirty);
  Result<std::string> replace_cache(const CacheLocation& location);
  /// Writes the dirty data of one volume, or of all active ones, to the origins.
  Result<std::string> drain(std::optional<VolumeNumber> only = {});
  /// Fails if the cache device holds dirty data of an inactive volume, which no drain can reach.
  Result<> check_complete() const;
  void reset_engine_counters(VolumeNumber volume) { engine_->reset_counters(volume); }

 private:
  Stack(Settings settings, StackHost host);
  Result<> start_engine(std::vector<VolumeDefinition> definitions);
  Result<> flush_served_volumes();
  Result<std::string> stop_engine(const std::stop_token& halt);
  WarmRestart warm_restart() const;
  Result<std::string> flush_and_drain();

  Result<Handle> open_origin_of(const VolumeSpec& spec, bool force);
  void register_volume(const Handle& volume);
  Result<> attach_to_ram_tier(VolumeHandle& volume);
  Result<> release(VolumeHandle& volume, DirtyData dirty) ADACSH_REQUIRES(volume_change_);
  void retry_engine_removals() ADACSH_REQUIRES(volume_change_);

  Result<CacheDevices> open_cache(const CacheLocation& location) const;
  using CacheChange = std::function<Result<std::string>()>;
  /// Each runs `change`, after which the cache device is at `next` if `change` succeeds.
  Result<std::string> leave_cache(const CacheLocation& next, const CacheChange& change);
  Result<std::string> change_cache(const CacheLocation& next, const CacheChange& change);
  void mark_stale_in_ram(VolumeNumber number);
  std::shared_ptr<Device> next_stale_in_ram();

  const Settings first_settings_;
  StackHost host_;
  bool serves_volumes_ = false;

  // Each of these is held through one kind of change, I/O included.
  Mutex volume_change_, cache_change_, retuning_;
  /// Has room for one more error from each volume, so that a removal needs no memory.
  std::vector<Error> failed_removals_ ADACSH_GUARDED_BY(volume_change_);
  /// By number, the removed volumes that the engine still has after a failure.
  std::bitset<number(max_volume_number) + 1> left_in_engine_ ADACSH_GUARDED_BY(volume_change_);

  mutable Mutex mutex_;  ///< Never held across I/O.
  std::vector<Handle> volumes_ ADACSH_GUARDED_BY(mutex_);
  CacheLocation cache_location_ ADACSH_GUARDED_BY(mutex_);

  OriginMonitor origins_;
  std::unique_ptr<Engine> engine_;  ///< Null under `StackHost::open_device`.
  std::unique_ptr<Session> session_;
};

}  // namespace adacsh
