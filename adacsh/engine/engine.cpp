#include "adacsh/engine/engine.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/cleaning/drain.hpp"
#include "adacsh/engine/engine_state.hpp"
#include "adacsh/engine/settings/check_tuning.hpp"
#include "adacsh/engine/types/retry.hpp"
#include "adacsh/engine/volumes/membership.hpp"

namespace adacsh {

namespace {

/// In a handler: the error for the shortage that was caught. Any other exception goes on.
std::unexpected<Error> current_shortage() {
  return std::unexpected(catch_shortage([] { throw; }).error());
}

std::unexpected<Error> no_cache() {
  return fail(ENODEV, "there is no cache device; attach one with CATTACH=path");
}

std::unexpected<Error> no_volume(VolumeNumber volume) {
  return fail(ENOENT, fmt::format("there is no volume {}", number(volume)));
}

engine::CachedVolume* find_cached(engine::Cache& cache, VolumeNumber number) {
  for (engine::CachedVolume* volume : cache.volumes(engine::Cache::Which::all)) {
    if (volume->number() == number) return volume;
  }
  return nullptr;
}

Result<> check_keeps_its_number(engine::Cache& cache, engine::Backing& backing) {
  const engine::CachedVolume* inactive = find_cached(cache, backing.number());
  if (inactive == nullptr ||
      inactive->record().identity == ADACSH_TRY(backing.origin().inspect()).identity)
    return {};
  return fail(
      EEXIST,
      fmt::format(
          "{} is not the origin of volume {}; give it another number, or remove that volume first",
          backing.origin().name(), number(backing.number())));
}

Result<std::string> remove_inactive(engine::CachedVolume& volume, DirtyData dirty) {
  const std::vector<ByteRange> ranges = volume.dirty_ranges();
  std::string text = volume.title() + " removed";
  if (!ranges.empty() && dirty != DirtyData::abandon) {
    return fail(EBUSY, fmt::format("{} has dirty data and no origin ({}); add its origin, or "
                                   "abandon that data",
                                   volume.title(), describe_ranges(ranges)));
  }
  if (!ranges.empty()) text += "; abandoned: " + describe_ranges(ranges);
  ADACSH_TRY(engine::forget_inactive(volume));
  return text;
}

}  // namespace

Engine::Engine(std::unique_ptr<State> state) : state_(std::move(state)) {}
Engine::~Engine() = default;

Result<std::unique_ptr<Engine>> Engine::open(EngineTuning tuning, EngineHost host,
                                             std::vector<VolumeDefinition> volumes,
                                             const std::optional<CacheDevices>& cache) {
  ADACSH_TRY(engine::check_tuning(tuning));
  if (!host.clock) host.clock = std::make_shared<SystemClock>();
  auto state = std::make_unique<State>(std::move(host), std::move(tuning));
  for (VolumeDefinition& volume : volumes) {
    state->publish(ADACSH_TRY(state->make_volume(std::move(volume))));
  }
  ADACSH_TRY(state->start(cache));
  return std::unique_ptr<Engine>(new Engine(std::move(state)));
}

std::shared_ptr<Device> Engine::volume(VolumeNumber number) const { return state_->device(number); }

Result<VolumeNumber> Engine::add_volume(VolumeDefinition definition) try {
  const auto turn = ADACSH_TRY(state_->take_turn());
  const bool number_given = definition.number.has_value();
  State::NewVolume volume = ADACSH_TRY(state_->make_volume(std::move(definition)));
  engine::Backing& backing = volume.mapped()->backing();
  const auto cache = state_->cache();
  if (cache && number_given) ADACSH_TRY(check_keeps_its_number(*cache, backing));
  ADACSH_TRY(state_->prepare(backing));
  state_->publish(std::move(volume));
  return backing.number();
} catch (...) {
  return current_shortage();
}

Result<std::string> Engine::remove_volume(VolumeNumber number, DirtyData dirty,
                                          const std::stop_token& stop) try {
  const auto turn = ADACSH_TRY(state_->take_turn());
  const auto cache = state_->cache();
  engine::Backing* backing = state_->backing(number);
  if (backing == nullptr) {
    engine::CachedVolume* inactive = cache ? find_cached(*cache, number) : nullptr;
    if (inactive == nullptr) return no_volume(number);
    return remove_inactive(*inactive, dirty);
  }
  const std::array volumes{backing->cached()};
  std::string text = fmt::format("volume {} removed", printable(backing->name()));
  Result<> result;
  std::string lost;
  if (volumes[0] == nullptr) {
    result = State::close_uncached(*backing);
  } else if (dirty == DirtyData::keep) {
    result = engine::close_volumes(*cache, volumes, false, stop);
  } else {
    lost = ADACSH_TRY(engine::detach_volumes(*cache, volumes, dirty, true, stop));
  }
  state_->withdraw(number);
  ADACSH_TRY(std::move(result));
  std::ignore = engine::retry_on_shortage([&] { text += lost; });
  return text;
} catch (...) {
  return current_shortage();
}

Result<std::string> Engine::attach(const CacheDevices& cache) try {
  const auto turn = ADACSH_TRY(state_->take_turn());
  if (const auto old = state_->cache()) {
    return fail(EBUSY,
                fmt::format("cache {} is attached; replace it with CREPLACE=path", old->name()));
  }
  return state_->attach(ADACSH_TRY(state_->load(cache)));
} catch (...) {
  return current_shortage();
}

Result<std::string> Engine::detach(DirtyData dirty, const std::stop_token& stop) try {
  const auto turn = ADACSH_TRY(state_->take_turn());
  if (!state_->cache()) return no_cache();
  if (dirty == DirtyData::keep) {
    return fail(EINVAL, "volumes cannot go on without their dirty data; drain or abandon it");
  }
  return state_->detach(dirty, stop);
} catch (...) {
  return current_shortage();
}

Result<std::string> Engine::replace(const CacheDevices& cache, const std::stop_token& stop) try {
  const auto turn = ADACSH_TRY(state_->take_turn());
  if (!state_->cache()) return no_cache();
  auto next = ADACSH_TRY(state_->load(cache));
  if (next->lines().fullness().held.dirty_blocks > 0) {
    return fail(EBUSY, fmt::format("cache {} holds dirty data; first run 'adacsh device drain' or "
                                   "'adacsh device abandon' on it",
                                   next->name()));
  }
  const std::string detached = ADACSH_TRY(state_->detach(DirtyData::drain, stop));
  const Result<std::string> attached = state_->attach(next);
  if (attached) return detached + "; " + *attached;
  return fail(attached.error().code,
              detached + ", and there is no cache now: " + attached.error().text);
} catch (...) {
  return current_shortage();
}

Result<std::string> Engine::drain(std::optional<VolumeNumber> only,
                                  const std::stop_token& stop) try {
  auto turn = ADACSH_TRY(state_->take_turn());
  const auto cache = state_->cache();
  if (!cache) return no_cache();
  const std::vector<engine::VolumeIndex> volumes = cache->turns().active(
      [&](const auto& volume) { return !only || volume.backing()->number() == *only; });
  turn.unlock();  // An origin that hangs must not keep other volumes from coming and going.
  if (only && volumes.empty()) return no_volume(*only);
  const std::uint64_t bytes = ADACSH_TRY(engine::drain_volumes(*cache, volumes, stop));
  return format_bytes(bytes) + " of dirty data written back";
} catch (...) {
  return current_shortage();
}

Result<std::string> Engine::stop(DirtyData dirty, const std::stop_token& stop) try {
  const auto turn = ADACSH_TRY(state_->take_turn());
  return state_->stop(dirty, stop);
} catch (...) {
  return current_shortage();
}

Result<> Engine::retune(const EngineTuning& tuning) try {
  ADACSH_TRY(engine::check_tuning(tuning));
  return state_->retune(tuning);
} catch (...) {
  return current_shortage();
}

EngineTuning Engine::tuning() const { return state_->tuning(); }

std::optional<EngineStatistics> Engine::statistics() const {
  const auto cache = state_->cache();
  if (!cache) return state_->last_statistics();
  return cache->statistics();
}

void Engine::reset_counters(std::optional<VolumeNumber> only) {
  if (const auto cache = state_->cache()) cache->reset_counters(only);
}

void Engine::run_timers() {
  if (const auto turn = state_->take_turn()) state_->run_jobs();
}

}  // namespace adacsh
