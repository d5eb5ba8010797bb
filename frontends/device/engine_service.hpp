#pragma once

#include <atomic>
#include <memory>
#include <stop_token>
#include <vector>

#include "adacsh/engine/engine.hpp"
#include "frontends/supervisor/supervisor.hpp"

namespace adacsh::cli {

/// The block engine beneath the session of `run` or `serve`, with its messages, statistics and
/// operator commands. There is one even without a cache device, so that an origin which needs its
/// cache is refused, and so that a cache can be attached later.
class EngineService {
 public:
  /// `supervisor` must outlive this, and this every request to a volume.
  static Result<std::unique_ptr<EngineService>> open(Supervisor& supervisor, bool force,
                                                     std::vector<VolumeDefinition> volumes);
  /// If `finish` was not called, closes the cache and keeps its dirty data.
  ~EngineService();

  Engine& engine() const { return *engine_; }

  /// Adds the engine's part to a job whose own controls are set.
  void join(Job& job);

  /// Stops the engine, after the last request. It drains unless HALT has come or `drain_on_stop`
  /// is off.
  Result<> finish();

 private:
  explicit EngineService(Supervisor& supervisor) : supervisor_(supervisor) {}
  void report(const Progress& progress);
  std::vector<opr::HostCommand> commands();
  Result<CacheDevices> open_named(std::string_view command, std::string_view operand) const;

  Supervisor& supervisor_;
  std::stop_source halt_;
  std::atomic<std::chrono::nanoseconds> progress_reported_{};
  std::unique_ptr<Engine> engine_;
};

}  // namespace adacsh::cli
