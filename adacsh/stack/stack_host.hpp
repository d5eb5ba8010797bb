#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>

#include "adacsh/cache/event.hpp"
#include "adacsh/cache/settings.hpp"
#include "adacsh/engine/engine.hpp"
#include "adacsh/origins/remote/options.hpp"
#include "adacsh/stack/volume_handle.hpp"
#include "adacsh/stack/warm/kept_space.hpp"

namespace adacsh {

enum class StackEvent : std::uint8_t {
  warm_start,
  cold_start,
  written_during_drain,
};

/// What the program gives a stack. Only `spaces` is required. The callbacks may come on any thread,
/// and must not call the stack.
struct StackHost {
  using DefaultFile = std::function<Result<std::optional<FileDefinition>>(FileNumber)>;

  SpaceProvider spaces;
  /// Without it, a `SystemClock`.
  std::shared_ptr<const Clock> clock;
  /// As `EngineHost::force` and `remote::Options::force`, for the volumes of the start alone.
  bool force = false;
  /// Ends the drain of a command that is under way. `Stack::close` has a token of its own.
  std::stop_token cancel_commands;
  /// What `spaces` gives for DATASPACE, if served volumes are to restart warm.
  std::shared_ptr<warm::KeptSpace> kept_space;
  /// Defines the file of a served volume that the deck does not name. None: it is not cached.
  DefaultFile default_file;
  /// For a host that brings devices of its own. The stack is then the RAM tier alone. A device
  /// that is served must call `before_wait` before it blocks.
  std::function<Result<std::shared_ptr<Device>>(const VolumeSpec&)> open_device;
  /// As `Host::timer_thread`.
  bool timer_thread = true;

  EventSink on_ram_event;
  std::function<void(const EngineEvent&)> on_engine_event = [](const EngineEvent&) {};
  std::function<void(const Progress&)> on_progress;
  remote::ConnectionEventSink on_connection_event = [](auto, const std::string&) {};
  std::function<void(StackEvent, const std::string&)> on_event = [](auto, const std::string&) {};
};

}  // namespace adacsh
