#include "frontends/service/idle_settings.hpp"

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "adacsh/base/text.hpp"
#include "parser/effective.hpp"
#include "parser/tables.hpp"

namespace adacsh::service {
namespace {

struct SettingContext {
  explicit SettingContext(const Stack& stack)
      : settings(stack.settings()),
        cache(stack.engine_statistics()),
        serving(stack.serves_volumes()) {}

  Settings settings;
  std::optional<EngineStatistics> cache;  ///< None without a cache device.
  bool serving;
};

bool is_one_of(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::ranges::count(names, name) > 0;
}

/// Why a setting of write-back has no effect. Empty if it has one, or is of another kind.
std::string why_cleaning_is_idle(std::string_view name, const EngineTuning& tuning, bool dirty) {
  const CleaningTuning& cleaning = tuning.cleaning;
  const bool alru = name.starts_with("alru_"), acp = name.starts_with("acp_");
  const bool watermark = name.ends_with("_watermark");
  const bool schedule =
      alru || acp || watermark ||
      is_one_of(name, {"cleaning", "writeback_percent", "writeback_delay", "pause_writeback"});
  const bool pace = is_one_of(name, {"max_age", "writeback_rate"});
  const bool transfer =
      is_one_of(name, {"writeback_jobs", "migration_threshold", "fua", "writeback_running"});
  if (!writes_back(tuning.mode) &&
      (schedule || name == "dirty_limit" || ((pace || transfer) && !dirty))) {
    return fmt::format("mode is {}, and only wb and wo keep dirty data", name_of(tuning.mode));
  }
  if ((schedule || pace || name == "writeback_running") && cleaning.cleaner) {
    return "cleaner=yes writes everything back at once";
  }
  if ((schedule || pace) && !cleaning.running) return "writeback_running is no";
  if ((alru && cleaning.policy != Cleaning::alru) || (acp && cleaning.policy != Cleaning::acp) ||
      (watermark && cleaning.policy == Cleaning::nop)) {
    return fmt::format("cleaning is {}", name_of(cleaning.policy));
  }
  if ((alru || acp) && cleaning.target_percent > 0) return "writeback_percent sets the pace";
  if (name == "low_watermark" && cleaning.low_watermark_percent > cleaning.high_watermark_percent) {
    return fmt::format("it is held to high_watermark, {}", cleaning.high_watermark_percent);
  }
  return {};
}

/// Why a setting of admission has no effect. Empty if it has one, or is of another kind.
std::string why_admission_is_idle(std::string_view name, const SettingContext& context) {
  const EngineTuning& tuning = context.settings.engine;
  const bool nhit = name.starts_with("nhit_");
  const bool filter = nhit || is_one_of(name, {"sequential_cutoff", "volume_cutoff", "readahead",
                                               "sequential_merge", "promotion", "io_classes"});
  if (!filter && name != "mode") return {};
  if (tuning.cleaning.cleaner) return "cleaner=yes brings nothing onto the cache device";
  if (tuning.admission.metadata_only && context.serving) {
    return "metadata_only=yes keeps served volumes off the cache device";
  }
  if ((filter && tuning.mode == EngineMode::pt) ||
      (name == "readahead" && tuning.mode == EngineMode::wo)) {
    return fmt::format("mode is {}", name_of(tuning.mode));
  }
  if (nhit && tuning.admission.promotion != Promotion::nhit) return "promotion is always";
  return {};
}

/// Why a setting that CSET can change has no effect. Empty if it has one.
std::string why_idle(std::string_view name, const SettingContext& context) {
  const parser::Setting* row = parser::find_setting(name);
  if (row == nullptr || row->change != parser::Change::live ||
      is_one_of(name, {"replacement", "placement"})) {
    return {};
  }
  if (!context.cache) return "there is no cache device; give --cache-device, or CATTACH=path";
  if (context.cache->state == CacheState::failed && name != "drain_on_stop") {
    return "the cache device has failed; enter CREPLACE";
  }
  const std::string why =
      why_cleaning_is_idle(name, context.settings.engine, context.cache->held.dirty_blocks > 0);
  return why.empty() ? why_admission_is_idle(name, context) : why;
}

/// As `why_idle`, and also for the parameters and settings that are fixed at the start.
std::string why_unused(std::string_view name, const SettingContext& context) {
  if (context.serving && is_one_of(name, {"CASSOMAXS", "CWORKSTORAGE", "CWORK2FAC", "CWORK3FAC",
                                          "DEVICE", "LBP", "LP", "LWKP2"})) {
    return "served volumes have no Associator, Work or buffer pool";
  }
  if (!context.serving &&
      is_one_of(name, {"block_size", "blocks_per_track", "dataspace_name", "device_wait_time"})) {
    return "only served volumes use it";
  }
  if (!context.cache &&
      is_one_of(name, {"metadata_device", "cache_offset", "cache_medium", "line_size"})) {
    return "cache_device is not set; CATTACH takes these after its path";
  }
  return why_idle(name, context);
}

/// A warning if the value of `name` refers to something that the session lacks, or else empty.
std::string what_is_missing(std::string_view name, const SettingContext& context) {
  const AdmissionTuning& admission = context.settings.engine.admission;
  if (name == "metadata_only" && admission.metadata_only && context.serving) {
    return "metadata_only admits only Associator blocks, and served volumes have none, so nothing "
           "more comes onto the cache device; set metadata_only=no, and choose blocks with "
           "io_classes";
  }
  AccessSet beyond_physical = context.settings.ram.tuning.excluded_scans;
  beyond_physical.erase(Access::physical);
  if (name == "CEXCLUDE" && context.serving && beyond_physical != AccessSet{}) {
    return "CEXCLUDE: LOGI, HIST and FIND have no effect, as every scan of a volume is PHYS";
  }
  if (name != "volume_cutoff" || !context.cache) return {};
  for (const auto& [volume, cutoff] : admission.volume_cutoffs) {
    if (std::ranges::count(context.cache->volumes, volume, &VolumeStatistics::number) > 0) continue;
    return fmt::format("volume_cutoff: the cache device has no volume {}; CSUM lists them",
                       number(volume));
  }
  return {};
}

void warn_of_idle(std::span<const std::string_view> names, const SettingContext& context,
                  decltype(why_idle)* why, opr::MessageLog& log) {
  std::map<std::string, std::vector<std::string_view>> by_reason;
  for (const std::string_view name : names) {
    if (const std::string line = what_is_missing(name, context); !line.empty()) {
      log.say(opr::Message::setting_unused, line);
    }
    if (const std::string reason = why(name, context); !reason.empty()) {
      by_reason[reason].push_back(name);
    }
  }
  for (const auto& [reason, idle] : by_reason) {
    log.say(opr::Message::setting_unused,
            fmt::format("{} {} no effect now: {}", fmt::join(idle, ", "),
                        idle.size() == 1 ? "has" : "have", reason));
  }
}

}  // namespace

void warn_at_start(const Stack& stack, opr::MessageLog& log) {
  const SettingContext context(stack);
  std::vector<std::string_view> names;
  for (const parser::EffectiveValue& value : parser::effective_values(context.settings)) {
    if (!value.is_default) names.push_back(value.name);
  }
  warn_of_idle(names, context, why_unused, log);
}

void warn_after_retune(const Stack& stack, opr::MessageLog& log,
                       std::span<const std::string_view> names) {
  const SettingContext context(stack);
  warn_of_idle(names, context, why_idle, log);
  const std::optional<EngineStatistics>& cache = context.cache;
  if (cache && cache->held.dirty_blocks > 0 && !writes_back(cache->mode) &&
      std::ranges::count(names, "mode") > 0) {
    log.say(opr::Message::command_warning,
            fmt::format("{} of dirty data are not on the origins yet; CFLUSH waits for them",
                        format_bytes(cache->held.dirty_blocks * 4 * kib)));
  }
}

}  // namespace adacsh::service
