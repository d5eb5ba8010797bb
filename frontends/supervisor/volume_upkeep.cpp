#include "frontends/supervisor/volume_upkeep.hpp"

#include <algorithm>
#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/cli/option.hpp"

namespace adacsh::cli {
namespace {

Result<VolumeStatistics> volume_on_cache(const Engine& engine, std::string_view operand) {
  const std::optional<EngineStatistics> cache = engine.statistics();
  if (!cache) return fail(ENODEV, "there is no cache device; attach one with CATTACH=path");
  const auto wanted = static_cast<VolumeNumber>(
      ADACSH_TRY(parse_number(std::string(trim(operand)), 1, number(max_volume_number))));
  const auto found = std::ranges::find(cache->volumes, wanted, &VolumeStatistics::number);
  if (found != cache->volumes.end()) return *found;
  return fail(ENOENT,
              fmt::format("the cache device has no volume {}; CSUM lists them", number(wanted)));
}

Result<opr::Reply> drain_volume(Engine& engine, std::string_view operand,
                                const std::stop_token& stop) {
  const VolumeStatistics volume = ADACSH_TRY(volume_on_cache(engine, operand));
  if (!volume.active) {
    return fail(ENODEV, fmt::format("volume {} is inactive; add its origin, {}, first",
                                    number(volume.number), volume.origin));
  }
  return ADACSH_TRY(engine.drain(volume.number, stop));
}

Result<opr::Reply> reset_volume(Engine& engine, std::string_view operand) {
  const VolumeStatistics volume = ADACSH_TRY(volume_on_cache(engine, operand));
  engine.reset_counters(volume.number);
  return fmt::format("the counters of volume {} are reset", number(volume.number));
}

Result<opr::Reply> forget_volume(Engine& engine, std::string_view operand) {
  constexpr std::string_view suffix = ",ABANDON";
  const bool abandon = to_upper(operand).ends_with(suffix);
  if (abandon) operand.remove_suffix(suffix.size());
  const VolumeStatistics volume = ADACSH_TRY(volume_on_cache(engine, operand));
  if (volume.active) {
    return fail(EBUSY, fmt::format("volume {} is active, and only an inactive one can be forgotten",
                                   number(volume.number)));
  }
  return ADACSH_TRY(
      engine.remove_volume(volume.number, abandon ? DirtyData::abandon : DirtyData::drain));
}

}  // namespace

void add_volume_upkeep(opr::HostControls& controls, Engine& engine, const std::stop_token& stop) {
  controls.commands.insert(
      controls.commands.end(),
      {
          {"CVDRAIN", "CVDRAIN=volume", "Write one volume's dirty data to its origin",
           [&engine, stop](std::string_view text) { return drain_volume(engine, text, stop); }},
          {"CVRESET", "CVRESET=volume", "Reset one volume's counters on the cache device",
           [&engine](std::string_view text) { return reset_volume(engine, text); }},
          {"CVFORGET", "CVFORGET=volume[,ABANDON]",
           "Drop an inactive volume; ABANDON gives up its dirty data",
           [&engine](std::string_view text) { return forget_volume(engine, text); }},
      });
}

}  // namespace adacsh::cli
