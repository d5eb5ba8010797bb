#include "frontends/cli/services/verdict.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "operator/report/engine.hpp"

namespace adacsh::services {
namespace {

/// Fewer requests than these say nothing, and a cache that takes a smaller share does not help.
constexpr std::uint64_t telling_requests = 1000;
constexpr double helpful_share = 0.2;

struct BypassAdvice {
  std::string_view reason, text;
};
constexpr auto bypass_advice = std::to_array<BypassAdvice>({
    {"mode", "of its mode; CSET mode=wt or mode=wb caches more"},
    {"cleaner", "it is being emptied; CSET cleaner=no ends that"},
    {"metadata_only", "of metadata_only; turn that off with CSET metadata_only=no"},
    {"io_class", "their IO class has no allocation; change the file of io_classes"},
    {"sequential", "they are sequential; CSET sequential_cutoff=never caches them too"},
    {"congested", "the device was slow; raise congested_read_threshold_us, or use a faster one"},
    {"promotion", "their blocks are used too seldom; lower nhit_threshold"},
    {"dirty_limit", "too much is dirty; the origin is too slow, or the cache device too small"},
    {"no_room", "all its lines are dirty or pinned; use a larger one, or pin less"},
    {"partial", "they are smaller than 4 KiB; use blocks of 4 KiB or more"},
});

double fraction(std::uint64_t part, std::uint64_t whole) {
  return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

opr::Record record_or_empty(const opr::Document& summary, std::string_view key) {
  const opr::Record* record = summary.record(key);
  return record == nullptr ? opr::Record{} : *record;
}

std::vector<std::string> problems_in(const std::string& name, const opr::Document& summary) {
  std::vector<std::string> problems;
  const std::string opr = fmt::format("adacsh opr --console {}", name);
  for (const opr::Record& origin : summary.rows("origins")) {
    const std::string state = origin.text("state");
    if (state == "up") continue;
    problems.push_back(fmt::format(
        "{}. {}", opr::describe_outage(origin),
        state == "taken" ? fmt::format("Stop the other host, then run: adacsh restart {}", name)
                         : "Repair the origin; dirty data is kept meanwhile."));
  }
  const opr::Record engine = record_or_empty(summary, "engine");
  if (engine.text("state") == "failed") {
    problems.push_back(fmt::format("The cache device {} has failed. Replace it: {} CREPLACE=PATH",
                                   engine.text("device"), opr));
  } else if (engine.count("cache_errors") + engine.count("damaged_clean_blocks") > 0) {
    problems.push_back(
        fmt::format("The cache device {} has had errors. Check the kernel's log, and "
                    "then either replace it or run: {} CRESET",
                    engine.text("device"), opr));
  }
  if (engine.count("damaged_dirty_blocks") > 0) {
    problems.emplace_back(
        "Dirty data is damaged, and reading it fails. The journal names the bytes; restore them.");
  }
  for (const opr::Record& volume : summary.rows("engine_volumes")) {
    if (volume.text("state") == "active" || volume.count("dirty_bytes") == 0) continue;
    problems.push_back(fmt::format("{} wait for {}, which is not served. Run: {} VADD={}",
                                   format_bytes(volume.count("dirty_bytes")), volume.text("origin"),
                                   opr, volume.text("origin")));
  }
  return problems;
}

bool caches_in_ram(const opr::Document& summary) {
  const auto enabled = [](const opr::Record& row) { return row.text("state") == "enabled"; };
  return std::ranges::any_of(summary.rows("files"), enabled) ||
         std::ranges::any_of(summary.rows("ranges"), enabled);
}

/// The reason for which more than half of the requests pass the cache device by, if there is one.
std::optional<std::string> main_bypass(const opr::Document& summary) {
  const opr::Record engine = record_or_empty(summary, "engine");
  const opr::Record bypasses = record_or_empty(summary, "engine_bypasses");
  for (const BypassAdvice& advice : bypass_advice) {
    const double share =
        fraction(bypasses.count(advice.reason), engine.count("reads") + engine.count("writes"));
    if (share <= 0.5) continue;
    return fmt::format("{:.0f}% of the requests pass the cache device by, because {}.", 100 * share,
                       advice.text);
  }
  return std::nullopt;
}

std::string cause_of_misses(const std::string& name, const opr::Document& summary) {
  const opr::Record engine = record_or_empty(summary, "engine");
  const auto any_space = [&](std::string_view key) {
    return std::ranges::any_of(summary.rows("spaces"),
                               [&](const opr::Record& space) { return space.count(key) > 0; });
  };
  if (any_space("allocation_failures"))
    return "It cannot get its memory; free some, or lower --ram.";
  if (engine.fields.empty() ? any_space("evictions") : engine.count("evictions") > 0) {
    return fmt::format(
        "It is full, and blocks leave before they are read again. This shows what a "
        "larger one would do: adacsh opr --console {} CCURVE",
        name);
  }
  return "It is still filling, and few blocks have been read twice. Give it time.";
}

}  // namespace

Verdict judge(const std::string& name, const opr::Document& summary) {
  const opr::Record ram = record_or_empty(summary, "cache");
  const opr::Record engine = record_or_empty(summary, "engine");
  Verdict verdict{.problems = problems_in(name, summary),
                  .dirty_bytes = engine.count("dirty_bytes")};
  if (engine.fields.empty() && !caches_in_ram(summary)) {
    verdict.helps = false;
    verdict.effect = {"It does not help, because nothing is cached. Give --ram or --cache-device."};
    return verdict;
  }

  const std::uint64_t ram_reads = ram.count("reads") + ram.count("misses");
  const std::uint64_t reads = std::max(ram_reads, engine.count("reads"));
  const double in_ram = fraction(ram.count("reads"), ram_reads);
  const double on_device =
      (1 - in_ram) * fraction(engine.count("read_hits"), engine.count("reads"));
  if (reads > 0) verdict.hit_percent = 100 * (in_ram + on_device);
  const bool writes_back = engine.text("mode") == "wb" || engine.text("mode") == "wo";
  const std::uint64_t writes = writes_back ? engine.count("writes") : 0;
  const double taken = writes == 0 ? 0 : 1 - fraction(engine.count("writes_bypassed"), writes);

  if (reads < telling_requests && writes < telling_requests) {
    verdict.effect = {"There have been too few requests to tell whether it helps."};
  } else {
    verdict.helps = (reads >= telling_requests && in_ram + on_device >= helpful_share) ||
                    (writes >= telling_requests && taken >= helpful_share);
    std::string text =
        fmt::format("It {}: {:.0f}% of the reads were hits",
                    *verdict.helps ? "helps" : "does not help", 100 * (in_ram + on_device));
    if (ram_reads > 0 && !engine.fields.empty())
      text += fmt::format(" ({:.0f}% in RAM)", 100 * in_ram);
    if (writes > 0) text += fmt::format(", and it took {:.0f}% of the writes", 100 * taken);
    verdict.effect = {text + '.'};
    if (!*verdict.helps) {
      verdict.effect.push_back(main_bypass(summary).value_or(cause_of_misses(name, summary)));
    }
  }
  if (verdict.dirty_bytes > 0) {
    verdict.effect.push_back(
        fmt::format("{} are on the cache device only.", format_bytes(verdict.dirty_bytes)));
  }
  return verdict;
}

}  // namespace adacsh::services
