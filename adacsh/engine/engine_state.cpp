#include "adacsh/engine/engine_state.hpp"

#include <cerrno>

#include <fmt/format.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/store/empty_cache.hpp"
#include "adacsh/engine/store/first_use.hpp"
#include "adacsh/engine/types/retry.hpp"
#include "adacsh/engine/volumes/membership.hpp"
#include "adacsh/engine/volumes/origin_check.hpp"

namespace adacsh {
namespace {

using engine::Backing;
using engine::Cache;

std::string what_it_holds(Cache& cache) {
  const Occupancy held = cache.lines().fullness().held;
  return fmt::format("{} of {} lines of {} in use, {} dirty", held.lines, cache.layout().lines,
                     format_bytes(cache.layout().line_bytes), held.dirty_lines);
}

/// Tells the host of a change that has been made, and returns the same words. A shortage of memory
/// must not make the change look as if it had failed.
std::string announce(const Cache& cache, EngineEventKind kind, const auto& describe) {
  std::string text = "done";
  std::ignore = engine::retry_on_shortage([&] {
    text = describe();
    cache.tell(kind, text);
  });
  return text;
}

}  // namespace

Result<> Engine::State::start(const std::optional<CacheDevices>& devices) {
  if (devices) {
    ADACSH_TRY(attach(ADACSH_TRY(load(*devices))));
  } else {
    // An origin that is refused must leave the others' marks as they are.
    ADACSH_TRY(check_all_complete());
    for (Backing* backing : backings()) ADACSH_TRY(prepare(*backing));
  }
  // The user cannot have known what a later volume or cache would lose.
  host_.force = false;
  report_ignored_rules({}, tuning());
  return {};
}

Result<std::unique_lock<std::mutex>> Engine::State::take_turn() {
  std::unique_lock turn(turn_mutex_);
  if (stopped_) return fail(ENODEV, "the engine has stopped");
  return turn;
}

std::shared_ptr<Cache> Engine::State::cache() const {
  const MutexLock lock(mutex_);
  return cache_;
}

std::shared_ptr<Device> Engine::State::device(VolumeNumber number) const {
  const MutexLock lock(mutex_);
  const auto found = volumes_.find(number);
  return found == volumes_.end() ? nullptr : found->second;
}

EngineTuning Engine::State::tuning() const {
  const MutexLock lock(mutex_);
  return tuning_;
}

std::optional<EngineStatistics> Engine::State::last_statistics() const {
  const MutexLock lock(mutex_);
  return last_statistics_;
}

Result<> Engine::State::retune(const EngineTuning& tuning) {
  MutexLock lock(mutex_);
  EngineTuning before = tuning;
  if (cache_) {
    // A change that fails half way is made again, for it must not stay so.
    ADACSH_TRY(engine::retry_on_shortage([&, &cache = *cache_] { cache.retune(tuning); }));
  }
  std::swap(before, tuning_);
  for (const auto& [number, volume] : volumes_) {
    volume->set_read_ahead(engine::blocks_for(tuning.admission.read_ahead_bytes));
  }
  const std::shared_ptr<engine::Cache> retuned = cache_;
  lock.unlock();
  if (retuned) retuned->lines().finish_retuning();
  skip_on_shortage([&] { report_ignored_rules(before, tuning); });
  return {};
}

void Engine::State::report_ignored_rules(const EngineTuning& before,
                                         const EngineTuning& after) const {
  if (!host_.on_event || (before.io_classes == after.io_classes &&
                          before.io_class_ignored_columns == after.io_class_ignored_columns)) {
    return;
  }
  for (std::string& text : io_class_warnings(after.io_classes, after.io_class_ignored_columns)) {
    host_.on_event({EngineEventKind::rule_ignored, std::move(text)});
  }
}

Result<Engine::State::NewVolume> Engine::State::make_volume(VolumeDefinition definition) const {
  if (!definition.origin) return fail(EINVAL, "a volume needs an origin");
  const MutexLock lock(mutex_);
  VolumeNumber chosen = definition.number.value_or(VolumeNumber{1});
  while (!definition.number && volumes_.contains(chosen)) {
    chosen = static_cast<VolumeNumber>(number(chosen) + 1);
  }
  if (number(chosen) == 0 || chosen > max_volume_number || volumes_.contains(chosen)) {
    return fail(EINVAL, fmt::format("volume number {} is taken or not within 1 to {}",
                                    number(chosen), number(max_volume_number)));
  }
  const auto backing = std::make_shared<Backing>(std::move(definition), chosen);
  return Volumes{{chosen, std::make_shared<engine::VolumeDevice>(backing)}}.extract(chosen);
}

Result<> Engine::State::prepare(Backing& backing) const {
  const auto attached = cache();
  if (!attached) return engine::prepare_uncached(backing, host_);
  if (attached->journal().broken()) {
    return fail(EIO, "the cache device has failed; detach or replace it before adding a volume");
  }
  return engine::attach_volumes(*attached, std::array{&backing}, false);
}

void Engine::State::publish(NewVolume volume) {
  const MutexLock lock(mutex_);
  volume.mapped()->set_read_ahead(engine::blocks_for(tuning_.admission.read_ahead_bytes));
  volumes_.insert(std::move(volume));
}

void Engine::State::withdraw(VolumeNumber number) {
  MutexLock lock(mutex_);
  const auto closed_later = volumes_.extract(number);
  lock.unlock();
}

Backing* Engine::State::backing(VolumeNumber number) const {
  const MutexLock lock(mutex_);
  const auto found = volumes_.find(number);
  return found == volumes_.end() ? nullptr : &found->second->backing();
}

std::vector<Backing*> Engine::State::backings() const {
  const MutexLock lock(mutex_);
  std::vector<Backing*> all;
  all.reserve(volumes_.size());
  for (const auto& [number, volume] : volumes_) all.push_back(&volume->backing());
  return all;
}

Result<> Engine::State::check_all_complete() const {
  for (Backing* backing : backings()) {
    const auto requests_paused = backing->quiesce();
    ADACSH_TRY(engine::check_complete(*backing, ADACSH_TRY(backing->origin().inspect()).mark,
                                      host_.force));
  }
  return {};
}

Result<> Engine::State::close_uncached(Backing& backing) {
  const auto requests_paused = backing.quiesce();
  backing.close();
  return backing.flush_for_client();
}

Result<std::shared_ptr<Cache>> Engine::State::load(const CacheDevices& devices) const {
  if (const auto layout = ADACSH_TRY(engine::layout_if_unused(devices))) {
    if (!cache()) ADACSH_TRY(check_all_complete());
    if (devices.allocate && !tuning().discard) ADACSH_TRY(devices.allocate());
    engine::remove_staging_area_of(devices);
    ADACSH_TRY(engine::write_empty_cache(devices, *layout, [](std::uint64_t, std::uint64_t) {}));
  }
  return Cache::load(devices, tuning(), host_, engine::OnLoss::refuse);
}

Result<std::string> Engine::State::attach(const std::shared_ptr<Cache>& cache) {
  const bool crashed = cache->recovery()->root.running;
  // What may run short comes first, for a cache that has the volumes attached cannot be dropped.
  auto jobs = std::make_unique<engine::BackgroundJobs>(*cache);
  Result<> attached =
      catch_shortage([&] { return engine::attach_volumes(*cache, backings(), host_.force); });
  if (!attached && cache->recovery() == nullptr) std::ignore = cache->journal().close();
  ADACSH_TRY(std::move(attached));
  jobs_ = std::move(jobs);
  jobs_->release();

  MutexLock lock(mutex_);
  cache_ = cache;
  // The settings may have changed since the cache was loaded.
  ADACSH_TRY(engine::retry_on_shortage([&, tuning = &tuning_] { cache->retune(*tuning); }));
  cache->lines().finish_retuning();  // Has work only if the tuning has changed since the load.
  const EngineMode mode = tuning_.mode;
  lock.unlock();
  return announce(*cache, EngineEventKind::attached, [&] {
    return fmt::format("cache {} {} in mode {}: {}", cache->name(),
                       crashed ? "recovered" : "attached", name_of(mode), what_it_holds(*cache));
  });
}

void Engine::State::run_jobs() const {
  if (jobs_) jobs_->run_each();
}

void Engine::State::close_cache(Cache& cache) {
  jobs_.reset();
  // All that matters is committed; without this the next start merely replays the journal.
  std::ignore = cache.journal().close();
  const MutexLock lock(mutex_);
  cache_.reset();  // The caller has a pointer too, so the devices are not closed under the mutex.
}

Result<std::string> Engine::State::detach(DirtyData dirty, const std::stop_token& stop) {
  const auto cache = this->cache();
  const std::string lost = ADACSH_TRY(
      engine::detach_volumes(*cache, cache->volumes(Cache::Which::active), dirty, false, stop));
  close_cache(*cache);
  return announce(*cache, EngineEventKind::detached,
                  [&] { return fmt::format("cache {} detached{}", cache->name(), lost); });
}

Result<std::string> Engine::State::stop(DirtyData dirty, const std::stop_token& stop) {
  stopped_ = true;
  Result<std::string> result = "the origins are complete";
  if (cache() && dirty == DirtyData::abandon) result = detach(dirty, stop);
  if (const auto cache = this->cache()) {
    const auto volumes = cache->volumes(Cache::Which::active);
    const Result<> closed = engine::close_volumes(*cache, volumes, dirty == DirtyData::drain, stop);
    EngineStatistics statistics =
        ADACSH_TRY(engine::retry_on_shortage([&] { return cache->statistics(); }));
    for (VolumeStatistics& volume : statistics.volumes)
      volume.active = backing(volume.number) != nullptr;
    if (statistics.state != CacheState::failed)
      statistics.state = engine::state_with(statistics.volumes);
    const std::uint64_t dirty_bytes = statistics.held.dirty_blocks * engine::block_bytes;
    {
      const MutexLock lock(mutex_);
      last_statistics_ = std::move(statistics);
    }
    close_cache(*cache);
    if (!closed) result = std::unexpected(closed.error());
    if (result) {
      result = fmt::format("cache {} closed: {}; {}", cache->name(), what_it_holds(*cache),
                           dirty_bytes == 0 ? *result
                                            : "its " + format_bytes(dirty_bytes) +
                                                  " of dirty data are not on the origins");
      cache->tell(EngineEventKind::detached, *result);
    }
  }
  for (Backing* backing : backings()) {
    const Result<> flushed = close_uncached(*backing);
    if (!flushed && result) result = std::unexpected(flushed.error());
  }
  return result;
}

}  // namespace adacsh
