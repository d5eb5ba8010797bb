#include "parser/field.hpp"
#include "parser/tables.hpp"

namespace adacsh::parser {
namespace {

using namespace std::chrono_literals;

std::vector<Setting> engine_settings() {
  using namespace field;
  using enum Change;
  // clang-format off
  return {
    {"cache_device", fixed, path(ADACSH_AT(cache_location.device)), "The file or block device of the persistent cache"},
    {"metadata_device", fixed, path(ADACSH_AT(cache_location.metadata_device)), "Where its tables are, if not on the cache device"},
    {"cache_offset", fixed, size(ADACSH_AT(cache_location.offset_bytes), 0, 1024 * tib), "Where the cache starts on its device, in steps of 4K up to 16M, of 1M up to 4G, and then of 1G"},
    {"cache_medium", fixed, choice(ADACSH_AT(cache_location.medium), all_cache_media), "Read and write the cache device, or map it with libpmem2"},
    {"line_size", fixed, power_of_two(ADACSH_AT(cache_location.line_bytes), min_line_bytes, max_line_bytes), "The unit in which the cache device is allotted; auto is what it has, or 4K"},
    {"mode", live, choice(ADACSH_AT(engine.mode), mode_words()), "Write-through, write-back, write-around, write-only or pass-through"},
    {"cache_replacement", live, choice(ADACSH_AT(engine.replacement), all_replacements), "Which line of the cache device makes room"},
    {"autocommit_blocks", live, integer(ADACSH_AT(engine.autocommit_blocks), 0, 1 << 20), "Commit after this many unflushed 4 KiB blocks at the latest; 0 is 65536, and 64 on pmem"},
    {"autocommit_time", live, duration(ADACSH_AT(engine.autocommit_time), 1ms, 1h), "Commit unflushed data after this time at the latest"},
    {"io_error_limit", live, integer(ADACSH_AT(engine.io_error_limit), 0, 1'000'000), "At this many errors of the cache device, drain it and pass requests through"},
    {"io_error_halflife", live, integer(ADACSH_AT(engine.io_error_halflife), 0, 1'000'000'000'000), "Requests after which an error counts half; 0 is never"},
    {"discard", live, flag(ADACSH_AT(engine.discard)), "Trim the blocks of the cache device that become free"},
    {"freelist_percent", live, integer(ADACSH_AT(engine.reserve_percent), 0, 99), "The share of the lines that is kept free"},
    {"drain_on_stop", live, flag(ADACSH_AT(engine.drain_on_stop)), "Write all dirty data to the origins at an orderly end"},

    {"cleaning", live, choice(ADACSH_AT(engine.cleaning.policy), all_cleanings), "Write back stale lines when idle, all lines steadily, or only at the dirty limit"},
    {"alru_wake_up", live, duration(ADACSH_AT(engine.cleaning.alru_wake_up), 0s, 1h), "How long alru sleeps when it finds nothing to do"},
    {"alru_staleness_time", live, duration(ADACSH_AT(engine.cleaning.alru_staleness), 1s, 1h), "How long after its last write alru takes a line"},
    {"alru_flush_max_buffers", live, integer(ADACSH_AT(engine.cleaning.alru_max_lines), 1, 10'000), "Lines in one round of alru"},
    {"alru_activity_threshold", live, duration(ADACSH_AT(engine.cleaning.alru_idle), 0s, 1000s), "How long without a request counts as idle"},
    {"acp_wake_up", live, duration(ADACSH_AT(engine.cleaning.acp_wake_up), 0s, 10s), "The time between two rounds of acp"},
    {"acp_flush_max_buffers", live, integer(ADACSH_AT(engine.cleaning.acp_max_lines), 1, 10'000), "Lines in one round of acp"},
    {"high_watermark", live, integer(ADACSH_AT(engine.cleaning.high_watermark_percent), 0, 100), "The percentage of dirty lines at which write-back starts, also under load"},
    {"low_watermark", live, integer(ADACSH_AT(engine.cleaning.low_watermark_percent), 0, 100), "The percentage at which it stops; above high_watermark, it counts as that"},
    {"dirty_limit", live, integer(ADACSH_AT(engine.cleaning.dirty_limit_percent), 0, 100), "The percentage at which further writes go to the origin, and write-back waits for nothing"},
    {"writeback_jobs", live, in_flight_limit(4 * kib), "4 KiB blocks in flight to each origin; 0 is 8 MiB"},
    {"migration_threshold", live, in_flight_limit(512), "The same limit in sectors"},
    {"max_age", live, duration(ADACSH_AT(engine.cleaning.max_age), 0s, max_max_age), "Write back a line that has been dirty this long; 0 is no limit"},
    {"pause_writeback", live, duration(ADACSH_AT(engine.cleaning.pause), 0s, 1min), "Hold write-back this long after a write that went to an origin"},
    {"fua", live, flag(ADACSH_AT(engine.cleaning.fua)), "Flush the origin after each write of write-back, not after each batch"},
    {"cleaner", live, flag(ADACSH_AT(engine.cleaning.cleaner)), "Bring nothing in, and write everything back"},
    {"writeback_delay", live, duration(ADACSH_AT(engine.cleaning.delay), 0s, 24h), "Hold write-back this long after a clean cache became dirty"},
    {"writeback_percent", live, integer(ADACSH_AT(engine.cleaning.target_percent), 0, 40), "Steer the dirty lines to this percentage by the rate of write-back; 0 is off"},
    {"writeback_rate", live, integer(ADACSH_AT(engine.cleaning.rate_sectors), 0, 1'000'000'000), "Sectors a second: the most for write-back, or the least under writeback_percent; 0 is no limit"},
    {"writeback_running", live, flag(ADACSH_AT(engine.cleaning.running)), "Write back unasked at all"},

    {"sequential_cutoff", live, sequential_cutoff(), "When a sequential stream stops bringing lines in, and from what length"},
    {"volume_cutoff", live, volume_cutoff(), "The same for single volumes"},
    {"sequential_merge", live, flag(ADACSH_AT(engine.admission.sequential_merge)), "Count requests that follow each other as one stream"},
    {"promotion", live, choice(ADACSH_AT(engine.admission.promotion), all_promotions), "Bring a line in at its first use, or at a later one"},
    {"nhit_threshold", live, integer(ADACSH_AT(engine.admission.nhit_threshold), 2, 1000), "The use at which nhit brings a line in"},
    {"nhit_trigger", live, integer(ADACSH_AT(engine.admission.nhit_trigger_percent), 0, 100), "The percentage of occupied lines from which nhit applies"},
    {"congested_read_threshold_us", live, integer(ADACSH_AT(engine.admission.congested_read), 0, 60'000'000), "Bypass the cache device for a while after a read this slow; 0 is never"},
    {"congested_write_threshold_us", live, integer(ADACSH_AT(engine.admission.congested_write), 0, 60'000'000), "The same after a write or commit"},
    {"readahead", live, size(ADACSH_AT(engine.admission.read_ahead_bytes), 0, max_read_ahead_bytes), "Round a miss of the cache device up to this size"},
    {"metadata_only", live, flag(ADACSH_AT(engine.admission.metadata_only)), "Bring only Associator blocks onto the cache device"},
    {"io_classes", live, io_class_file(), "An Open CAS IO class file, which is read when this is set"},
  };
  // clang-format on
}

std::vector<Setting> with_engine_settings(std::vector<Setting> rows) {
  for (Setting& row : engine_settings()) rows.push_back(std::move(row));
  return rows;
}

}  // namespace

// A row is all that a setting needs here; field.hpp has the kinds of value, and the default is that
// of the member. After a change, bring docs/parameters.md in step:
//
//     ADACSH_WRITE_DOCS=1 build/release/bin/test_unit_parser
std::span<const Setting> setting_table() {
  using namespace field;
  using enum Change;
  // clang-format off
  static const std::vector<Setting> rows = with_engine_settings({
    {"replacement", live, choice(ADACSH_AT(ram.tuning.replacement), all_replacements), "Which Associator or Data Storage block makes room; auto goes by the placement"},
    {"placement", live, choice(ADACSH_AT(ram.tuning.placement), all_placements), "Cache a block when the buffer pool evicts it, or when it is read; auto is victim under a buffer pool"},
    {"hiperspace_dir", fixed, path(ADACSH_AT(hiperspace_dir)), "Where HIPERSPACE areas have their files; without it $TMPDIR, or else /var/tmp"},
    {"dataspace_name", fixed, name(ADACSH_AT(dataspace_name)), "Keep served volumes' DATASPACE blocks under this name, for a warm restart"},
    {"direct_io", fixed, flag(ADACSH_AT(direct_io)), "Open data sets with O_DIRECT, past the page cache"},
    {"origin_timeout", fixed, duration(ADACSH_AT(origins.timeout), 1s, 24h), "How long an NBD or Ceph origin may take to answer before its connection counts as lost"},
    {"origin_reconnect_time", fixed, duration(ADACSH_AT(origins.reconnect_time), 0s, 24h), "How long requests wait for a lost NBD or Ceph origin before they fail"},
    {"device_wait_time", fixed, duration(ADACSH_AT(device_wait_time), 1s, 24h), "How long the requests of a block device wait for the next server before they fail"},
    {"block_size", fixed, power_of_two(ADACSH_AT(volume_geometry.block_bytes), 4 * kib, 64 * kib), "The size of a served volume's blocks"},
    {"blocks_per_track", fixed, integer(ADACSH_AT(volume_geometry.blocks_per_track), 1, 256), "How many blocks of a served volume are read ahead at a time"},
  });
  // clang-format on
  return rows;
}

}  // namespace adacsh::parser
