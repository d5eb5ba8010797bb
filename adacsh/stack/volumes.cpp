#include <algorithm>

#include <fmt/core.h>

#include "adacsh/base/assert.hpp"
#include "adacsh/base/shortage.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/session/control.hpp"
#include "adacsh/stack/open_origin.hpp"
#include "adacsh/stack/stack.hpp"

namespace adacsh {
namespace {

/// Keeps `health` and `on_taken` in step with an origin's connection, and then tells `host`.
remote::ConnectionEventSink follow_connection(std::shared_ptr<OriginHealth> health,
                                              const std::stop_source& on_taken,
                                              remote::ConnectionEventSink host) {
  return [health = std::move(health), on_taken, host = std::move(host)](
             remote::ConnectionEvent event, const std::string& text) {
    using enum remote::ConnectionEvent;
    skip_on_shortage([&] {
      if (event == lost) health->note_connection(Availability::reconnecting, text);
      if (event == given_up) health->note_connection(Availability::down, text);
      if (event == restored) health->note_connection(Availability::up, text);
      if (event == taken) health->note_connection(Availability::taken, text);
    });
    if (event == taken) on_taken.request_stop();
    host(event, text);
  };
}

/// An origin that the cache device knows gets its old number. Any other gets the lowest number that
/// no volume has, active or not.
Result<VolumeNumber> add_to_engine(Engine& engine, VolumeDefinition definition) {
  const std::optional<EngineStatistics> cache = engine.statistics();
  if (cache && !definition.number) {
    const std::string identity = printable(ADACSH_TRY(definition.origin->inspect()).identity);
    std::uint16_t free = 1;
    for (const VolumeStatistics& known : cache->volumes) {
      if (!known.active && known.identity == identity) definition.number = known.number;
      if (number(known.number) == free) ++free;
    }
    if (!definition.number) definition.number = VolumeNumber{free};
  }
  return engine.add_volume(std::move(definition));
}

}  // namespace

Result<Stack::Handle> Stack::add_volume(const VolumeSpec& spec) {
  const MutexLock changing(volume_change_);
  failed_removals_.reserve(failed_removals_.size() + volumes().size() + 1);
  retry_engine_removals();
  Handle volume = ADACSH_TRY(open_origin_of(spec, false));
  if (engine_) {
    volume->number_ =
        ADACSH_TRY(add_to_engine(*engine_, {spec.name, volume->origin_, spec.number}));
  }
  Result<> served = catch_shortage([&] {
    if (engine_) volume->lower_ = engine_->volume(volume->number_);
    register_volume(volume);
    return attach_to_ram_tier(*volume);
  });
  if (served) return volume;
  std::ignore = release(*volume, DirtyData::drain);
  return std::unexpected(std::move(served.error()));
}

Result<Stack::Handle> Stack::open_origin_of(const VolumeSpec& spec, bool force) {
  if (const MutexLock lock(mutex_);
      std::ranges::count(volumes_, spec.name, &VolumeHandle::name) > 0) {
    return fail(EEXIST, fmt::format("there is a volume named {} already; give this one another "
                                    "name, as NAME={}",
                                    spec.name, printable(spec.origin)));
  }
  auto volume = std::make_shared<VolumeHandle>(spec.name);
  if (host_.open_device) {
    volume->lower_ = ADACSH_TRY(host_.open_device(spec));
    return volume;
  }
  const auto health = std::make_shared<OriginHealth>(host_.clock);
  std::shared_ptr<Origin> origin =
      ADACSH_TRY(open_origin(spec.origin, spec.read_only, first_settings_, force,
                             follow_connection(health, volume->taken_, host_.on_connection_event)));
  volume->origin_ = origins_.watch(spec.name, std::move(origin), health);
  // Before the engine writes to the origin or its mark.
  if (spec.identify) volume->identity_ = ADACSH_TRY(volume->origin_->inspect()).identity;
  if (host_.kept_space) volume->fingerprint_ = warm::fingerprint_of(*volume->origin_);
  return volume;
}

void Stack::register_volume(const Handle& volume) {
  const MutexLock lock(mutex_);
  volumes_.push_back(volume);
}

Result<> Stack::attach_to_ram_tier(VolumeHandle& volume) {
  volume.cached_ = ADACSH_TRY(session_->attach(volume.lower_));
  if (!host_.default_file) return {};
  const FileNumber file = volume.cached_->file();
  const std::vector<FileDefinition> defined = SessionControl::settings(*session_).files;
  if (std::ranges::count(defined, file, &FileDefinition::file) > 0) return {};
  const std::optional<FileDefinition> definition = ADACSH_TRY(host_.default_file(file));
  if (definition) ADACSH_TRY(session_->command(AddFiles{{*definition}}));
  return {};
}

void Stack::undo_add(VolumeHandle& volume) {
  const MutexLock changing(volume_change_);
  std::ignore = release(volume, DirtyData::drain);
}

Result<> Stack::remove_volume(VolumeHandle& volume, DirtyData dirty) {
  const MutexLock changing(volume_change_);
  ADACSH_CHECK(volume.cached_);  // A second removal could hit a new volume of the same number.
  Result<> result = catch_shortage([&] { return volume.cached_->flush(); });
  Result<> released = release(volume, dirty);
  if (result) result = std::move(released);
  if (!result) failed_removals_.push_back(copy_of(result.error()));
  return result;
}

// From the top down. The caller holds a handle, so `volume` outlives its place in `volumes_`.
Result<> Stack::release(VolumeHandle& volume, DirtyData dirty) {
  volume.cached_.reset();
  {
    const MutexLock lock(mutex_);
    std::erase_if(volumes_, [&](const Handle& listed) { return listed.get() == &volume; });
  }
  volume.close_lower_tiers();
  if (!engine_) return {};
  Result<std::string> removed = catch_shortage(
      [&] { return engine_->remove_volume(volume.number_, dirty, host_.cancel_commands); });
  if (removed) return {};
  left_in_engine_.set(number(volume.number_));
  retry_engine_removals();
  return std::unexpected(std::move(removed.error()));
}

void Stack::retry_engine_removals() {
  for (std::uint16_t each = 1; each <= number(max_volume_number); ++each) {
    if (!left_in_engine_[each]) continue;
    const VolumeNumber volume{each};
    bool left = true;
    skip_on_shortage([&] {
      if (engine_->volume(volume)) std::ignore = engine_->remove_volume(volume, DirtyData::keep);
      left = engine_->volume(volume) != nullptr;
    });
    left_in_engine_[each] = left;
  }
}

Result<std::string> Stack::forget_volume(VolumeNumber volume, DirtyData dirty) {
  const MutexLock changing(volume_change_);
  if (engine_->volume(volume)) {
    return fail(EBUSY, fmt::format("volume {} is active, and only an inactive one can be forgotten",
                                   number(volume)));
  }
  return engine_->remove_volume(volume, dirty);
}

}  // namespace adacsh
