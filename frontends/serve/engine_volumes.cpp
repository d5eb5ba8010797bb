#include "frontends/serve/engine_volumes.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/remote/news.hpp"
#include "frontends/serve/origin.hpp"

namespace adacsh::serve {

Result<VolumeDefinition> EngineVolumes::define(VolumeSpec volume) {
  std::error_code absent;
  const auto directory = std::filesystem::canonical(volume.origin, absent).parent_path();
  if (std::filesystem::equivalent(directory, options_.mount, absent)) {
    return fail(ELOOP, fmt::format("{} lies in the directory of --mount; keep the two apart",
                                   printable(volume.origin)));
  }
  volume.read_only |= options_.read_only;
  const std::stop_source& taken = taken_[volume.name] = std::stop_source();
  const bool force = options_.session.force && !service_;  // Only at the start.
  std::shared_ptr<Origin> origin = ADACSH_TRY(open_origin(
      volume, supervisor_.settings(), force, remote::news_to(supervisor_.journal(), taken)));
  if (warm_ != nullptr) warm_->watch(volume.name, origin);
  return VolumeDefinition{volume.name, std::move(origin), volume.number};
}

Result<> EngineVolumes::open_all() {
  std::vector<VolumeDefinition> volumes;
  for (const VolumeSpec& volume : options_.volumes) {
    const auto number = static_cast<VolumeNumber>(volumes.size() + 1);
    if (!numbers_.emplace(volume.name, number).second) return name_is_taken(volume);
    volumes.push_back(ADACSH_TRY(define(volume)));
  }
  service_ =
      ADACSH_TRY(cli::EngineService::open(supervisor_, options_.session.force, std::move(volumes)));
  return {};
}

Result<std::shared_ptr<Device>> EngineVolumes::open(const VolumeSpec& volume) {
  Engine& engine = service_->engine();
  if (!numbers_.contains(volume.name)) {
    const Result<VolumeNumber> number = engine.add_volume(ADACSH_TRY(define(volume)));
    if (!number && warm_ != nullptr) warm_->forget(volume.name);
    numbers_[volume.name] = ADACSH_TRY(number);
  }
  return engine.volume(numbers_[volume.name]);
}

Result<> EngineVolumes::release(const std::string& name, DirtyData dirty) {
  Engine& engine = service_->engine();
  const VolumeNumber number = numbers_.extract(name).mapped();
  taken_.erase(name);
  if (warm_ != nullptr) warm_->forget(name);
  const auto drained = engine.remove_volume(number, dirty, supervisor_.end_token());
  if (drained) return {};
  if (engine.volume(number)) std::ignore = engine.remove_volume(number, DirtyData::keep);
  return std::unexpected(drained.error());
}

}  // namespace adacsh::serve
