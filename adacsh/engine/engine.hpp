#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "adacsh/engine/store/cache_devices.hpp"
#include "adacsh/engine/types/host.hpp"

namespace adacsh {

/// A persistent cache beneath volumes. Without a cache it passes requests to the origins.
///
/// Every call may come from any thread. Calls that change the cache or the set of volumes take
/// turns, and requests go on beside them. A lack of memory fails a call or a request with ENOMEM.
/// Destroying the engine without `stop` writes nothing more,
/// and is to the data as a kill.
class Engine {
 public:
  /// Recovers the cache, if one is given, and formats it if it is blank. Refuses an origin whose
  /// dirty data is elsewhere, one that has changed under dirty data, and a new origin while one
  /// with dirty data is missing.
  static Result<std::unique_ptr<Engine>> open(EngineTuning tuning, EngineHost host,
                                              std::vector<VolumeDefinition> volumes,
                                              const std::optional<CacheDevices>& cache);
  ~Engine();

  /// The origin as seen through the cache, or null. Requests may overlap. They fail with ENODEV
  /// once the volume is removed or the engine is stopped, and must end before it is destroyed.
  std::shared_ptr<Device> volume(VolumeNumber number) const;

  /// Refuses the number of a volume that is not active, unless this is its origin.
  Result<VolumeNumber> add_volume(VolumeDefinition definition);
  /// Also removes a volume that is not active, if it has no dirty data or that is abandoned.
  Result<std::string> remove_volume(VolumeNumber number, DirtyData dirty,
                                    const std::stop_token& stop = {});

  // Each of the next five calls says in one line what it did. A stop request ends a drain with
  // ECANCELED, and leaves the cache running.
  Result<std::string> attach(const CacheDevices& cache);
  /// `dirty` may not be `keep`.
  Result<std::string> detach(DirtyData dirty, const std::stop_token& stop = {});
  /// Opens the new cache first, then drains and detaches the old one.
  Result<std::string> replace(const CacheDevices& cache, const std::stop_token& stop = {});
  /// Writes to the origins, and flushes there, what is dirty at the time of the call. Other calls
  /// do not wait for it, unless they need one of its volumes.
  Result<std::string> drain(std::optional<VolumeNumber> only = {},
                            const std::stop_token& stop = {});

  /// Flushes every volume and closes the cache, warm. After an error, or a stop request during the
  /// drain, the engine is stopped all the same and its dirty data is kept.
  Result<std::string> stop(DirtyData dirty, const std::stop_token& stop = {});

  /// A refused change changes nothing. After a switch to wt, wa or pt, dirty data is cleaned in the
  /// background; `drain` waits for it.
  Result<> retune(const EngineTuning& tuning);

  // The next three calls never wait for I/O.
  EngineTuning tuning() const;
  /// None without a cache. After `stop`, the statistics of that moment.
  std::optional<EngineStatistics> statistics() const;
  void reset_counters(std::optional<VolumeNumber> only = {});

  /// Does the commits and the cleaning that the clock has made due.
  void run_timers();

 private:
  class State;
  explicit Engine(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

}  // namespace adacsh
