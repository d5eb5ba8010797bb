#include <algorithm>
#include <array>

#include <fmt/format.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"
#include "frontends/casadm/actions.hpp"
#include "frontends/casadm/instance.hpp"
#include "frontends/casadm/table.hpp"
#include "frontends/cli/standard_streams.hpp"

namespace adacsh::casadm {
namespace {

/// An option of --set-param that is one setting. Its help is its title under --get-param.
struct CasParameter {
  std::string_view group, setting;
  Switch option;
  std::string_view unit;
};

// clang-format off
constexpr auto cas_parameters = std::to_array<CasParameter>({
    {"cleaning", "cleaning", {'p', "policy", "nop|alru|acp", "Cleaning policy type"}},
    {"cleaning-alru", "alru_wake_up", {'w', "wake-up", "NUMBER", "Wake up time [s]", 0, 3600}, "s"},
    {"cleaning-alru", "alru_staleness_time", {'s', "staleness-time", "NUMBER", "Stale buffer time [s]", 1, 3600}, "s"},
    {"cleaning-alru", "alru_flush_max_buffers", {'b', "flush-max-buffers", "NUMBER", "Flush max buffers", 1, 10'000}},
    {"cleaning-alru", "alru_activity_threshold", {'t', "activity-threshold", "NUMBER", "Activity threshold [ms]", 0, 1'000'000}, "ms"},
    {"cleaning-acp", "acp_wake_up", {'w', "wake-up", "NUMBER", "Wake up time [ms]", 0, 10'000}, "ms"},
    {"cleaning-acp", "acp_flush_max_buffers", {'b', "flush-max-buffers", "NUMBER", "Flush max buffers", 1, 10'000}},
    {"promotion", "promotion", {'p', "policy", "always|nhit", "Promotion policy type"}},
    {"promotion-nhit", "nhit_threshold", {'t', "threshold", "NUMBER", "Insertion threshold", 2, 1000}},
    {"promotion-nhit", "nhit_trigger", {'o', "trigger", "NUMBER", "Policy trigger [%]", 0, 100}},
});

constexpr Switch cutoff_threshold{'t', "threshold", "NUMBER", "Sequential cutoff threshold [KiB]", 1, 4'194'181};
constexpr Switch cutoff_policy{'p', "policy", "always|full|never", "Sequential cutoff policy"};
constexpr Switch cutoff_promotion{0, "promotion-count", "NUMBER", "Has no counterpart", 1, 65'535};
// clang-format on

bool is_in_group(const CasParameter& parameter, const Arguments& arguments) {
  return to_upper(parameter.group) == to_upper(arguments.text("name"));
}

Result<opr::Record> settings_of(const Instance& instance) {
  opr::Document document = ADACSH_TRY(opr::fetch_document(instance.console, "CPARM"));
  const opr::Record* settings = document.record("parameters");
  return settings ? *settings : opr::Record{};
}

Output set_group(const Arguments& arguments) {
  std::vector<std::string> changes;
  std::vector<std::string_view> names;
  for (const CasParameter& parameter : cas_parameters) {
    if (!is_in_group(parameter, arguments)) continue;
    names.push_back(parameter.option.name);
    if (!arguments.has(parameter.option.name)) continue;
    changes.push_back(fmt::format("{}={}{}", parameter.setting,
                                  arguments.text(parameter.option.name), parameter.unit));
  }
  if (changes.empty()) return misuse(fmt::format("give --{}", fmt::join(names, " or --")));
  const RunningCache cache = ADACSH_TRY(open_cache(arguments));
  ADACSH_TRY(cache.order(fmt::format("CSET {}", fmt::join(changes, ","))));
  return "";
}

Output get_group(const Arguments& arguments) {
  const opr::Record settings = ADACSH_TRY(settings_of(ADACSH_TRY(open_cache(arguments))));
  Table table{{"Parameter name", "Value"}};
  for (const CasParameter& parameter : cas_parameters) {
    if (!is_in_group(parameter, arguments)) continue;
    table.push_back({std::string(parameter.option.help), settings.text(parameter.setting)});
  }
  return present(table, arguments);
}

struct CoreCutoff {
  std::string policy;
  std::uint64_t bytes = 0;

  static CoreCutoff of(const opr::Record& core) {
    return {core.text("cutoff_policy"), core.count("cutoff_bytes")};
  }
  /// As a setting, with what the options change.
  std::string changed_by(const Arguments& arguments) const {
    const std::optional<std::uint64_t> threshold = arguments.number("threshold");
    return fmt::format("{}:{}", arguments.has("policy") ? arguments.text("policy") : policy,
                       threshold ? *threshold * kib : bytes);
  }
};

Result<CoreCutoff> default_cutoff(const Instance& instance) {
  const std::string text = ADACSH_TRY(settings_of(instance)).text("sequential_cutoff");
  const std::size_t colon = text.find(':');
  return CoreCutoff{text.substr(0, colon), ADACSH_TRY(parse_size(text.substr(colon + 1)))};
}

Output set_cutoff(const Arguments& arguments) {
  if (arguments.has(cutoff_promotion.name)) {
    cli::complain("--promotion-count changes nothing: a stream is followed across all CPUs");
  } else if (!arguments.has("policy") && !arguments.has("threshold")) {
    return misuse("give --policy or --threshold");
  }
  const RunningCache cache = ADACSH_TRY(open_cache(arguments));
  if (const auto id = arguments.number("core-id")) {
    const std::string own = CoreCutoff::of(ADACSH_TRY(cache.core(*id))).changed_by(arguments);
    ADACSH_TRY(cache.order(fmt::format("CSET volume_cutoff={}:{}", *id, own)));
    return "";
  }
  const std::string common = ADACSH_TRY(default_cutoff(cache)).changed_by(arguments);
  std::vector<std::string> cores;
  for (const opr::Record& core : cache.cores()) {
    const std::string own = CoreCutoff::of(core).changed_by(arguments);
    cores.push_back(fmt::format("{}:{}", core.count("volume"), own == common ? "default" : own));
  }
  ADACSH_TRY(
      cache.order(fmt::format("CSET sequential_cutoff={}{}{}", common,
                              cores.empty() ? "" : ",volume_cutoff=", fmt::join(cores, "/"))));
  return "";
}

Output get_cutoff(const Arguments& arguments) {
  const RunningCache cache = ADACSH_TRY(open_cache(arguments));
  const std::optional<std::uint64_t> id = arguments.number("core-id");
  const CoreCutoff cutoff =
      id ? CoreCutoff::of(ADACSH_TRY(cache.core(*id))) : ADACSH_TRY(default_cutoff(cache));
  return present({{"Parameter name", "Value"},
                  {std::string(cutoff_threshold.help), std::to_string(cutoff.bytes / kib)},
                  {std::string(cutoff_policy.help), cutoff.policy}},
                 arguments);
}

}  // namespace

std::vector<Command> parameter_commands() {
  constexpr Switch set{'X', "set-param", "", "Change the parameters of a group"};
  constexpr Switch get{'G', "get-param", "", "Show the parameters of a group"};
  constexpr Switch cache = cache_id_option, core = core_id_option, format = output_format_option;
  const auto named = [](std::string_view group) { return Switch{'n', "name", group, "The group"}; };
  std::vector<Command> setters{{set,
                                named("seq-cutoff"),
                                {cache, core, cutoff_threshold, cutoff_policy, cutoff_promotion},
                                set_cutoff}};
  std::vector<Command> getters{{get, named("seq-cutoff"), {cache, core, format}, get_cutoff}};
  for (const CasParameter& parameter : cas_parameters) {
    if (setters.back().variant->value != parameter.group) {
      setters.push_back({set, named(parameter.group), {cache}, set_group});
      getters.push_back({get, named(parameter.group), {cache, format}, get_group});
    }
    setters.back().options.push_back(parameter.option);
  }
  setters.insert(setters.end(), getters.begin(), getters.end());
  return setters;
}

Output set_cache_mode(const Arguments& arguments) {
  const RunningCache cache = ADACSH_TRY(open_cache(arguments));
  const auto keeps_dirty_data = [](const std::string& mode) {
    return mode == "wb" || mode == "wo";
  };
  const std::string from = cache.engine().text("mode"), to = arguments.text("cache-mode");
  if (keeps_dirty_data(from) && !keeps_dirty_data(to) && !arguments.has("flush-cache")) {
    return misuse(fmt::format("to leave mode {}, give --flush-cache yes or no", from));
  }
  ADACSH_TRY(cache.order("CSET mode=" + to));
  return arguments.text("flush-cache") == "yes" ? flush(arguments) : "";
}

Output load_io_classes(const Arguments& arguments) {
  const RunningCache cache = ADACSH_TRY(open_cache(arguments));
  const std::string file = std::filesystem::absolute(arguments.text("file"));
  ADACSH_TRY(cache.order("CSET io_classes=" + in_quotes(file)));
  return "";
}

}  // namespace adacsh::casadm
