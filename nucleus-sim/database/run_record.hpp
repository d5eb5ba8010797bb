#pragma once

#include <cstdint>

#include "nucleus-sim/database/stored_blocks.hpp"

namespace adacsh::sim {

/// Associator RABN 2: what changes from run to run. It lies within one sector, so a write of it
/// happens whole or not at all.
struct RunRecord {
  std::uint32_t run = 0;  ///< The number of the last run that began.
  bool ended = true;      ///< Whether that run left the version table exact.
  std::uint32_t file_table_copy = 0;
  std::uint32_t file_table_bytes = 0;
  std::uint32_t file_table_checksum = 0;
};

/// Flushes the Associator before and after, so the record never gets ahead of the tables.
Result<> commit_run_record(const StoredBlocks& store, const RunRecord& record);

Result<RunRecord> read_run_record(const StoredBlocks& store);

}  // namespace adacsh::sim
