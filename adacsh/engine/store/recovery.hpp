#pragma once

#include <memory>
#include <string>
#include <unordered_set>
#include <vector>

#include "adacsh/engine/store/journal.hpp"
#include "adacsh/engine/store/replay.hpp"
#include "adacsh/engine/store/table.hpp"

namespace adacsh::engine {

/// What is on a cache device, read and not yet acted on. Its steps come in this order.
class Recovery {
 public:
  Root root;
  Replay replay;
  std::optional<StagingArea> staging;  ///< What a killed process left, if it is whole.
  /// The changes of `staging` since its last commit, in their order. `replay` may have the first.
  std::vector<StagedChange> staged;
  std::vector<Entry> replaced;           ///< By those of `staged` that `replay` lacks.
  std::optional<PageSet> changed_pages;  ///< Those that the tables may have otherwise.
  TableFaults faults;
  std::vector<CacheBlock> conflicting;  ///< Entries that the visitor has refused, to be emptied.
  std::vector<std::string> notes;       ///< Flaws that lose nothing.
  std::vector<std::string> damage;      ///< Flaws that lose entries.
  /// Why the writes that a killed process had answered and not committed are lost, if they are.
  std::optional<std::string> staging_lost;
  /// Why the new journal has no staging area that outlives the process, if the store refused one.
  std::optional<Error> staging_refused;

  /// Reads the root, the journal and the staging area.
  static Result<Recovery> begin(Media& media);

  /// Visits the table, with the changes of `replay` and `staged` applied.
  void scan(const Media& media, const EntryVisitor& visit, const ProgressSink& progress);
  /// The blocks whose bytes are in the journal or the staging area, where they have been checked.
  std::unordered_set<CacheBlock> blocks_not_in_place() const;

  /// The first step that writes. `entries` gives the table as it was visited. Leaves that on the
  /// device, and `root` with `volumes` in place of its own.
  Result<std::unique_ptr<Journal>> finish(Media& media, const Root& volumes,
                                          const EntrySource& entries);

 private:
  std::span<const StagedChange> uncommitted() const;
  Result<> place_staged_blocks(Media& media) const;
  Result<std::unique_ptr<Journal>> begin_new_journal(Media& media, const EntrySource& entries);
};

}  // namespace adacsh::engine
