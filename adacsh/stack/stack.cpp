#include "adacsh/stack/stack.hpp"

#include <algorithm>

#include "adacsh/base/assert.hpp"
#include "adacsh/base/shortage.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/stack/ram_tier.hpp"
#include "adacsh/stack/warm_restart.hpp"

namespace adacsh {

Stack::Stack(Settings settings, StackHost host)
    : first_settings_(std::move(settings)),
      host_(std::move(host)),
      cache_location_(first_settings_.cache_location) {
  if (!host_.clock) host_.clock = std::make_shared<SystemClock>();
}

Stack::~Stack() {
  // From the top down, and also where a handle outlives the stack.
  for (const Handle& volume : volumes_) volume->cached_.reset();
  session_.reset();
  if (engine_) skip_on_shortage([&] { return engine_->stop(DirtyData::keep); });
  for (const Handle& volume : volumes_) volume->close_lower_tiers();
  engine_.reset();
}

Result<std::unique_ptr<Stack>> Stack::open_volumes(Settings settings, StackHost host,
                                                   std::span<const VolumeSpec> volumes) {
  auto stack = ADACSH_TRY(open_data_sets(std::move(settings), std::move(host), volumes));
  stack->serves_volumes_ = true;
  ADACSH_TRY(stack->start_ram_tier({.geometry = {.data = stack->first_settings_.volume_geometry}}));
  for (const Handle& volume : stack->volumes()) ADACSH_TRY(stack->attach_to_ram_tier(*volume));
  if (stack->host_.kept_space) stack->warm_restart().resume();
  const MutexLock changing(stack->volume_change_);
  stack->failed_removals_.reserve(volumes.size());
  return stack;
}

Result<std::unique_ptr<Stack>> Stack::open_data_sets(Settings settings, StackHost host,
                                                     std::span<const VolumeSpec> data_sets) {
  std::unique_ptr<Stack> stack(new Stack(std::move(settings), std::move(host)));
  std::vector<VolumeDefinition> definitions;
  for (const VolumeSpec& spec : data_sets) {
    const Handle volume = ADACSH_TRY(stack->open_origin_of(spec, stack->host_.force));
    volume->number_ = static_cast<VolumeNumber>(definitions.size() + 1);
    definitions.push_back({spec.name, volume->origin_, volume->number_, spec.associator});
    stack->register_volume(volume);
  }
  if (!stack->host_.open_device) ADACSH_TRY(stack->start_engine(std::move(definitions)));
  return stack;
}

// The engine checks the origins against the cache device as a set, so it gets them all at once.
Result<> Stack::start_engine(std::vector<VolumeDefinition> definitions) {
  const CacheLocation& location = first_settings_.cache_location;
  std::optional<CacheDevices> cache;
  if (!location.device.empty()) cache = ADACSH_TRY(open_cache(location));
  EngineHost host{.on_event = host_.on_engine_event,
                  .on_progress = host_.on_progress,
                  .clock = host_.clock,
                  .force = host_.force,
                  .on_bytes_replaced = std::bind_front(&Stack::mark_stale_in_ram, this)};
  engine_ = ADACSH_TRY(
      Engine::open(first_settings_.engine, std::move(host), std::move(definitions), cache));
  for (const Handle& volume : volumes()) volume->lower_ = engine_->volume(volume->number_);
  return {};
}

Result<> Stack::start_ram_tier(Host host) {
  ADACSH_CHECK(!session_);
  host.spaces = host_.spaces;
  host.on_event = host_.on_ram_event;
  host.clock = host_.clock;
  host.timer_thread = host_.timer_thread;
  session_ = ADACSH_TRY(open_ram_tier(first_settings_, std::move(host)));
  return {};
}

Result<std::string> Stack::close(const std::stop_token& halt) {
  Result<> flushed = catch_shortage([&] { return flush_served_volumes(); });
  Result<std::string> stopped = catch_shortage([&] { return stop_engine(halt); });
  if (!flushed) return std::unexpected(std::move(flushed.error()));
  return stopped;
}

Result<> Stack::flush_served_volumes() {
  const MutexLock changing(volume_change_);
  std::vector<Error> failures = failed_removals_;
  for (const Handle& volume : volumes()) {
    const Result<> flushed = volume->cached_ ? volume->cached_->flush() : Result<>{};
    if (!flushed) failures.push_back(flushed.error());
  }
  if (failures.empty()) return {};
  Error all{failures.front().code};
  for (const Error& error : failures) all.text += (all.text.empty() ? "" : "; ") + error.text;
  return std::unexpected(all);
}

Result<std::string> Stack::stop_engine(const std::stop_token& halt) {
  if (!engine_) return "";
  const bool draining = engine_->tuning().drain_on_stop && !halt.stop_requested();
  std::string line = ADACSH_TRY(engine_->stop(draining ? DirtyData::drain : DirtyData::keep, halt));
  const MutexLock lock(mutex_);
  // Without a cache device the line would vouch for what a halted nucleus has not written.
  if (cache_location_.device.empty()) line.clear();
  return line;
}

void Stack::keep_warm(bool handing_over) {
  if (host_.kept_space) warm_restart().suspend(handing_over);
}

WarmRestart Stack::warm_restart() const { return {host_, settings(), *session_, volumes()}; }

Result<std::string> Stack::command(const Command& command) {
  if (std::holds_alternative<FlushAll>(command)) return as_unfinished(flush_and_drain());
  std::string reply = ADACSH_TRY(session_->command(command));
  if (engine_ && std::holds_alternative<ResetCounters>(command)) engine_->reset_counters();
  return reply;
}

Result<std::string> Stack::flush_and_drain() {
  std::string reply = ADACSH_TRY(session_->command(FlushAll{}));
  if (!engine_statistics()) return reply;
  reply += "; " + ADACSH_TRY(drain());
  ADACSH_TRY(check_complete());
  return reply;
}

Result<std::string> Stack::retune(const SettingsChange& change) {
  const MutexLock retuning(retuning_);
  std::string reply = ADACSH_TRY(session_->command(change.for_ram_tier()));
  if (!engine_) return reply;
  const EngineTuning before = engine_->tuning();
  Settings changed{.engine = before};
  change.apply(changed);
  const EngineTuning& after = changed.engine;
  ADACSH_TRY(engine_->retune(after));
  // The engine warns only of classes that are new to it.
  if (std::ranges::count(change.names, "io_classes") > 0 && before.io_classes == after.io_classes &&
      before.io_class_ignored_columns == after.io_class_ignored_columns) {
    for (const std::string& line :
         io_class_warnings(after.io_classes, after.io_class_ignored_columns)) {
      host_.on_engine_event({EngineEventKind::rule_ignored, line});
    }
  }
  return reply;
}

Settings Stack::settings() const {
  Settings settings = first_settings_;
  settings.ram = SessionControl::settings(*session_);
  if (engine_) settings.engine = engine_->tuning();
  const MutexLock lock(mutex_);
  settings.cache_location = cache_location_;
  return settings;
}

std::optional<EngineStatistics> Stack::engine_statistics() const {
  return engine_ ? engine_->statistics() : std::nullopt;
}

std::vector<Stack::Handle> Stack::volumes() const {
  const MutexLock lock(mutex_);
  return volumes_;
}

}  // namespace adacsh
