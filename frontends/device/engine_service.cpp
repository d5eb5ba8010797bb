#include "frontends/device/engine_service.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/cache_devices.hpp"
#include "operator/report/engine.hpp"

namespace adacsh::cli {
namespace {

opr::Message message_for(EngineEventKind kind) {
  using enum opr::Message;
  switch (kind) {
      // clang-format off
    case EngineEventKind::attached: return cache_attached;
    case EngineEventKind::detached: return cache_detached;
    case EngineEventKind::lines_dropped: return lines_dropped;
    case EngineEventKind::incomplete: return cache_incomplete;
    case EngineEventKind::forced: return origin_forced;
    case EngineEventKind::data_damaged: return data_damaged;
    case EngineEventKind::cleaning_failed: return cleaning_failed;
    case EngineEventKind::cache_failed: return cache_failed;
    case EngineEventKind::rule_ignored: return rule_ignored;
      // clang-format on
  }
  std::unreachable();
}

Result<opr::Reply> as_reply(Result<std::string> line) { return ADACSH_TRY(std::move(line)); }

}  // namespace

Result<std::unique_ptr<EngineService>> EngineService::open(Supervisor& supervisor, bool force,
                                                           std::vector<VolumeDefinition> volumes) {
  std::unique_ptr<EngineService> self(new EngineService(supervisor));
  const Settings& settings = supervisor.settings();
  std::optional<CacheDevices> cache;
  if (!settings.engine.device.empty()) {
    cache = ADACSH_TRY(open_cache_devices(settings.engine, {.direct = settings.direct_io}));
  }
  EngineHost host{.clock = supervisor.clock(), .force = force};
  host.on_event = [&supervisor](const EngineEvent& event) {
    supervisor.journal().say(message_for(event.kind), event.text);
  };
  host.on_progress = std::bind_front(&EngineService::report, self.get());
  self->engine_ = ADACSH_TRY(
      Engine::open(settings.tuning.engine, std::move(host), std::move(volumes), std::move(cache)));
  return self;
}

EngineService::~EngineService() {
  if (engine_) std::ignore = engine_->stop(DirtyData::keep);
}

void EngineService::report(const Progress& progress) {
  constexpr std::chrono::seconds interval{2};
  if (progress.elapsed < progress_reported_.load()) progress_reported_ = std::chrono::nanoseconds{};
  if (progress.elapsed < progress_reported_.load() + interval) return;
  progress_reported_ = progress.elapsed;
  supervisor_.journal().say(opr::Message::cache_progress, opr::describe_progress(progress));
}

Result<CacheDevices> EngineService::open_named(std::string_view command,
                                               std::string_view operand) const {
  const std::string usage = fmt::format(
      "write {}=path, and after it any of ,metadata_device= ,cache_offset= "
      ",cache_medium= and ,line_size=",
      command);
  if (trim(operand).empty()) return fail(EINVAL, usage);
  parser::DeckOptions options;
  options.extra_cards.push_back(
      {std::string(command), "ADACSH cache_device=" + std::string(trim(operand))});
  const parser::Deck deck = ADACSH_TRY(parser::parse_deck({}, {}, options));
  if (!deck.diagnostics.empty()) return fail(EINVAL, deck.diagnostics.front().text + "; " + usage);
  Settings only_location;
  only_location.engine = deck.settings.engine;
  if (deck.settings != only_location) return fail(EINVAL, "other settings are for CSET; " + usage);
  return open_cache_devices(deck.settings.engine, {.direct = supervisor_.settings().direct_io});
}

std::vector<opr::HostCommand> EngineService::commands() {
  const auto attach = [this](std::string_view operand) -> Result<opr::Reply> {
    return as_reply(engine_->attach(ADACSH_TRY(open_named("CATTACH", operand))));
  };
  const auto detach = [this](std::string_view operand) -> Result<opr::Reply> {
    const std::string word = to_upper(trim(operand));
    if (!word.empty() && word != "ABANDON") return fail(EINVAL, "write CDETACH or CDETACH=ABANDON");
    return as_reply(engine_->detach(word.empty() ? DirtyData::drain : DirtyData::abandon,
                                    supervisor_.end_token()));
  };
  const auto replace = [this](std::string_view operand) -> Result<opr::Reply> {
    return as_reply(
        engine_->replace(ADACSH_TRY(open_named("CREPLACE", operand)), supervisor_.end_token()));
  };
  return {
      {"CATTACH", "CATTACH=path[,name=value]", "Put a cache device beneath the volumes", attach},
      {"CDETACH", "CDETACH[=ABANDON]",
       "Drain the cache device and free it; ABANDON gives up what fails", detach},
      {"CREPLACE", "CREPLACE=path[,name=value]", "Drain the cache device and go on with another",
       replace},
  };
}

void EngineService::join(Job& job) {
  opr::HostControls& controls = job.controls;
  controls.end = [this, own = std::move(controls.end)](opr::Ending ending) {
    if (ending == opr::Ending::immediate) halt_.request_stop();
    if (own) own(ending);
  };
  controls.statistics = [this, own = std::move(controls.statistics)] {
    opr::Report report = own ? own() : opr::Report{};
    if (const auto statistics = engine_->statistics()) {
      std::ranges::move(opr::engine_report(*statistics), std::back_inserter(report));
    }
    return report;
  };
  controls.reset_counters = [this, own = std::move(controls.reset_counters)] {
    engine_->reset_counters();
    if (own) own();
  };
  controls.lower_tier = {
      .present = [this] { return engine_->statistics().has_value(); },
      .retune = [this](const Tuning& tuning) { return engine_->retune(tuning.engine); },
      .drain = [this] { return engine_->drain({}, supervisor_.end_token()); },
  };
  std::ranges::move(commands(), std::back_inserter(controls.commands));
  const CacheLocation& location = supervisor_.settings().engine;
  for (const std::string& path : {location.device, location.metadata_device}) {
    if (!path.empty()) job.files_in_use.emplace_back(path);
  }
}

Result<> EngineService::finish() {
  const bool drain = engine_->tuning().drain_on_stop && !halt_.stop_requested();
  ADACSH_TRY(engine_->stop(drain ? DirtyData::drain : DirtyData::keep, halt_.get_token()));
  return {};
}

}  // namespace adacsh::cli
