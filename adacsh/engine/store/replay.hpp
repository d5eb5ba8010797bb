#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "adacsh/engine/store/record_writer.hpp"
#include "adacsh/engine/store/table.hpp"

namespace adacsh::engine {

/// What the journal adds to the tables.
struct Replay {
  /// By the visit of `scan_table` that has their blocks, and then in their order.
  std::vector<std::vector<Change>> changes;
  /// The positions of the payloads that are the last change of their blocks.
  std::unordered_map<CacheBlock, std::uint64_t> payloads;
  JournalEnd end;
  bool has_whole_tail = false;  ///< A tail slot holds a record, of whichever journal.
  bool taken_back = false;      ///< Some data of the last record is not in its place.
  /// Says why committed records are missing from the end, if they are.
  std::optional<std::string> damage;
  /// How far the records reach in the staging area, if one was given and belongs to them.
  std::optional<Ticket> committed;
};

/// Writes nothing. `staging` is null, or the area that has outlived the writer of the records.
Replay read_journal(const Media& media, const Root& root, const StagingArea* staging);

/// Copies the payloads to their blocks, and flushes.
Result<> redo_payloads(Media& media, const Replay& replay);

}  // namespace adacsh::engine
