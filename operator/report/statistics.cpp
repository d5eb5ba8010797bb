#include "operator/report/statistics.hpp"

#include <ranges>

#include <fmt/core.h>

namespace adacsh::opr {
namespace {

Value if_sampled(const Timing& timing, std::chrono::nanoseconds Timing::* figure) {
  return timing.samples == 0 ? Value{} : Value{timing.*figure};
}

Percent share_of(std::uint64_t part, std::uint64_t whole) {
  return {whole == 0 ? 0 : 100 * static_cast<double>(part) / static_cast<double>(whole)};
}

std::vector<std::string> extent_words(const std::vector<RabnRange>& extents) {
  std::vector<std::string> words;
  words.reserve(extents.size());
  for (const RabnRange extent : extents) {
    words.push_back(fmt::format("{}-{}", number(extent.first), number(extent.last)));
  }
  return words;
}

constexpr Place below = Place::second_table;

constexpr auto usage_fields = std::to_array<Field<Usage>>({
    {"state", "State", ADACSH_GET(row.enabled ? "enabled" : "disabled")},
    {"space", "Space", ADACSH_GET(std::string(name_of(row.space)))},
    {"blocks", "Blocks\nheld", ADACSH_GET(row.blocks)},
    {"bytes", "Space\nused", ADACSH_GET(Bytes{row.bytes})},
    {"cache_writes", "Cache\nwrites", ADACSH_GET(row.cache_writes)},
    {"cache_reads", "Cache\nreads", ADACSH_GET(row.cache_reads)},
    {"read_excps", "Read\nEXCPs", ADACSH_GET(row.read_excps)},
    {"efficiency", "Efficiency", ADACSH_GET(Percent{row.efficiency()})},
    {"last_access", "Last access", ADACSH_GET(row.last_access ? Value{*row.last_access} : Value{}),
     below},
    {"cache_read_min_ns", "Cache read\nmin",
     ADACSH_GET(if_sampled(row.cache_read_time, &Timing::min)), below},
    {"cache_read_mean_ns", "mean", ADACSH_GET(if_sampled(row.cache_read_time, &Timing::mean)),
     below},
    {"cache_read_max_ns", "max", ADACSH_GET(if_sampled(row.cache_read_time, &Timing::max)), below},
    {"excp_min_ns", "EXCP\nmin", ADACSH_GET(if_sampled(row.excp_time, &Timing::min)), below},
    {"excp_mean_ns", "mean", ADACSH_GET(if_sampled(row.excp_time, &Timing::mean)), below},
    {"excp_max_ns", "max", ADACSH_GET(if_sampled(row.excp_time, &Timing::max)), below},
});

constexpr auto range_fields = std::to_array<Field<RangeStatistics>>({
    {"id", "Id", ADACSH_GET(std::uint64_t{row.id}), Place::every_table},
    {"component", "Part", ADACSH_GET(std::string(name_of(row.part))), Place::every_table},
    {"first", "First\nRABN", ADACSH_GET(number(row.rabns.first))},
    {"last", "Last\nRABN", ADACSH_GET(number(row.rabns.last))},
});

constexpr auto file_fields = std::to_array<Field<FileStatistics>>({
    {"file", "File", ADACSH_GET(std::uint64_t{number(row.file)}), Place::every_table},
    {"component", "Part", ADACSH_GET(std::string(name_of(row.component))), Place::every_table},
    {"class", "Class", ADACSH_GET(std::uint64_t{std::to_underlying(row.service_class)})},
    {"extents", "Extents", ADACSH_GET(extent_words(row.extents)), Place::nowhere},
});

constexpr auto space_fields = std::to_array<Field<SpaceStatistics>>({
    {"component", "Part", ADACSH_GET(std::string(name_of(row.part)))},
    {"space", "Space", ADACSH_GET(std::string(name_of(row.type)))},
    {"areas", "Areas", ADACSH_GET(std::uint64_t{row.areas})},
    {"max_areas", "of", ADACSH_GET(std::uint64_t{row.max_areas})},
    {"bytes_allocated", "Allocated", ADACSH_GET(Bytes{row.bytes_allocated})},
    {"max_bytes", "of", ADACSH_GET(Bytes{row.max_bytes})},
    {"blocks", "Blocks\nheld", ADACSH_GET(row.blocks)},
    {"capacity_blocks", "of", ADACSH_GET(row.capacity_blocks)},
    {"evictions", "Evictions", ADACSH_GET(row.evictions)},
    {"page_bytes", "Page\nsize",
     ADACSH_GET(row.page_bytes == 0 ? Value{} : Value{Bytes{row.page_bytes}})},
    {"metadata_bytes", "Directory", ADACSH_GET(Bytes{row.metadata_bytes})},
    {"allocation_failures", "Failed\nallocations", ADACSH_GET(row.allocation_failures)},
});

struct ComponentIo {
  Component component{};
  IoStatistics io;
};

constexpr auto io_fields = std::to_array<Field<ComponentIo>>({
    {"component", "Part", ADACSH_GET(std::string(name_of(row.component)))},
    {"reads", "Reads", ADACSH_GET(row.io.reads)},
    {"blocks_read", "Blocks read", ADACSH_GET(row.io.blocks_read)},
    {"writes", "Writes", ADACSH_GET(row.io.writes)},
    {"blocks_written", "Blocks written", ADACSH_GET(row.io.blocks_written)},
    {"errors", "Errors", ADACSH_GET(row.io.errors)},
});

constexpr auto cache_fields = std::to_array<Field<CacheStatistics>>({
    {"reads", "Cache reads (hits)", ADACSH_GET(row.reads)},
    {"misses", "Misses", ADACSH_GET(row.misses)},
    {"hit_percent", "Hits per hundred blocks read",
     ADACSH_GET(share_of(row.reads, row.reads + row.misses))},
    {"writes", "Cache writes", ADACSH_GET(row.writes)},
    {"blocks", "Blocks held", ADACSH_GET(row.blocks)},
    {"bytes_allocated", "Memory allocated", ADACSH_GET(Bytes{row.bytes_allocated})},
    {"track_reads", "Track reads", ADACSH_GET(row.track_reads)},
    {"read_ahead_blocks", "Blocks read ahead", ADACSH_GET(row.read_ahead_blocks)},
    {"no_buffer_reads", "Reads with no read-ahead buffer", ADACSH_GET(row.no_buffer_reads)},
    {"skipped_work_writes", "Work writes skipped", ADACSH_GET(row.skipped_work_writes)},
});

constexpr auto session_fields = std::to_array<Field<Statistics>>({
    {"started", "Counting since", ADACSH_GET(row.started)},
    {"now", "Time now", ADACSH_GET(row.now)},
    {"cache", "CACHE", ADACSH_GET(row.cache_loaded ? "YES" : "NO")},
    {"mode", "Caching mode", ADACSH_GET(std::string(name_of(row.mode)))},
    {"placement", "Placement", ADACSH_GET(std::string(name_of(row.placement)))},
    {"replacement", "Replacement", ADACSH_GET(std::string(name_of(row.replacement)))},
});

Section io_statistics(const PerComponent<IoStatistics>& io) {
  std::vector<ComponentIo> rows;
  rows.reserve(all_components.size());
  for (const Component component : all_components) rows.push_back({component, io[component]});
  Section section = list_section("io", "Requests to the data sets", io_fields, rows);
  section.shape = Shape::keyed;
  return section;
}

}  // namespace

Section range_statistics(std::span<const RangeStatistics> ranges) {
  Section section = list_section("ranges", "RABN ranges", range_fields, ranges);
  add_fields(section, usage_fields, ranges | std::views::transform(&RangeStatistics::usage));
  return section;
}

Section file_statistics(std::span<const FileStatistics> files) {
  Section section = list_section("files", "Files", file_fields, files);
  add_fields(section, usage_fields, files | std::views::transform(&FileStatistics::usage));
  return section;
}

Report host_statistics(const Statistics& statistics, const Report& host_sections) {
  Report report{record_section("session", "Session", session_fields, statistics)};
  report.insert(report.end(), host_sections.begin(), host_sections.end());
  report.push_back(io_statistics(statistics.io));
  return report;
}

Report all_statistics(const Statistics& statistics, const Report& host_sections, Detail detail) {
  Report report = host_statistics(statistics, host_sections);
  const auto add = [&](Section section, bool in_text) {
    if (!in_text) section.title.clear();
    report.push_back(std::move(section));
  };
  add(range_statistics(statistics.ranges), detail == Detail::full);
  add(file_statistics(statistics.files), detail == Detail::full);
  add(list_section("spaces", "Cache spaces", space_fields, statistics.spaces), true);
  add(record_section("cache", "Cache summary", cache_fields, statistics.cache),
      statistics.cache_loaded);
  return report;
}

}  // namespace adacsh::opr
