#include "adacsh/engine/store/recovery.hpp"

#include <cerrno>
#include <set>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/store/table.hpp"

namespace adacsh::engine {
namespace {

/// None if no area is due: the cache was stopped, or the machine has been restarted since.
Result<std::optional<StagingArea>> open_staging_area(const Media& media, const Root& root) {
  if (!root.running || root.staging_boot == 0) return std::nullopt;
  StagingStore* const store = media.staging_store();
  if (store == nullptr) return fail(ENOENT, "this program has no staging directory");
  // A container may get a new boot id at each start, so an area on a tmpfs counts under any.
  const bool same_boot = ADACSH_TRY(store->boot_id()) == root.staging_boot;
  if (!same_boot && !store->ends_with_boot()) return std::nullopt;
  Result<StagingArea> area = StagingArea::open(*store, media.layout(), root.journal_nonce);
  if (!area && !same_boot && area.error().code == ENOENT) return std::nullopt;
  return ADACSH_TRY(std::move(area));
}

/// The changes of `staging` since its last commit.
Result<std::vector<StagedChange>> read_staged(const StagingArea& staging, const Replay& replay,
                                              const Layout& layout) {
  if (!replay.committed || *replay.committed > staging.last()) {
    return fail(EBADMSG, "the journal is not as the killed process left it");
  }
  std::vector<StagedChange> changes;
  std::set<StagingBuffer> buffers;
  for (Ticket ticket = staging.committed().ticket + 1; ticket <= staging.last();
       ticket = ticket + 1) {
    const std::optional<StagedChange> staged = staging.change_at(ticket);
    if (!staged) return fail(EBADMSG, "a change in its staging area is damaged");
    const Entry& entry = staged->change.entry;
    if (staged->buffer != no_buffer &&
        (!buffers.insert(staged->buffer).second ||
         data_checksum(layout, entry.origin_block, staging.bytes_of(staged->buffer)) !=
             entry.checksum)) {
      return fail(EBADMSG, "a block in its staging area is damaged");
    }
    changes.push_back(*staged);
  }
  return changes;
}

/// Gives `root` the boot in which the new area is to be found.
Result<StagingArea> create_lasting_area(StagingStore& store, const Layout& layout, Root& root) {
  if (!has_room_for_extension(root, layout)) {
    return fail(
        ENOSPC,
        "its root is too full of volumes to name one; forget one with 'adacsh device abandon'");
  }
  const std::uint64_t boot = ADACSH_TRY(store.boot_id());
  auto area = StagingArea::create(&store, layout, root.journal_nonce, root.journal_position);
  if (area) root.staging_boot = boot;
  if (!area) area.error().text += "; make room there or set ADACSH_STAGING_DIR, and start again";
  return area;
}

}  // namespace

Result<Recovery> Recovery::begin(Media& media) {
  // After a kill, what is about to be read may not have been flushed.
  ADACSH_TRY(media.data().flush());
  if (media.layout().separate_metadata) ADACSH_TRY(media.metadata().flush());
  Recovery recovery;
  recovery.root = ADACSH_TRY(media.read_root(recovery.notes));
  const Root& root = recovery.root;
  Replay& replay = recovery.replay;

  auto staging = open_staging_area(media, root);
  if (!staging && staging.error().code == ENOMEM) return std::unexpected(staging.error());
  replay = read_journal(media, root, staging && *staging ? &**staging : nullptr);
  if (root.running && root.shutdown_count && media.shutdown_count() &&
      root.shutdown_count != media.shutdown_count() && !replay.damage) {
    replay.damage =
        "its persistent memory reports an unsafe shutdown, which can lose flushed writes";
  }
  if (replay.damage) recovery.damage.push_back(*replay.damage);
  if (replay.taken_back)
    recovery.notes.emplace_back(
        "the last commit did not reach the device whole, and does not count");

  if (!staging) {
    recovery.staging_lost = staging.error().text;
  } else if (*staging) {
    if (auto staged = read_staged(**staging, replay, media.layout())) {
      recovery.staged = *std::move(staged);
      recovery.staging = *std::move(staging);
    } else {
      recovery.staging_lost = staged.error().text;
    }
  }
  // Only dirty data is staged alone.
  if (std::ranges::none_of(root.volumes, &VolumeRecord::may_be_dirty))
    recovery.staging_lost.reset();

  // A committed payload may not be copied over bytes that a later change has put in their place.
  for (const StagedChange& staged : recovery.uncommitted()) {
    if (staged.change.source == Source::in_place) replay.payloads.erase(staged.change.block);
  }
  return recovery;
}

std::span<const StagedChange> Recovery::uncommitted() const {
  return std::span(staged).last(staging ? staging->last() - replay.committed.value() : 0);
}

std::unordered_set<CacheBlock> Recovery::blocks_not_in_place() const {
  std::unordered_set<CacheBlock> blocks;
  for (const auto& [block, position] : replay.payloads) blocks.insert(block);
  for (const StagedChange& each : staged) {
    if (each.buffer != no_buffer) blocks.insert(each.change.block);
  }
  return blocks;
}

void Recovery::scan(const Media& media, const EntryVisitor& visit, const ProgressSink& progress) {
  const Layout& layout = media.layout();
  const std::span waiting = uncommitted();
  std::vector<std::vector<std::uint32_t>> waiting_by_visit(replay.changes.size());
  for (std::uint32_t n = 0; n < waiting.size(); ++n)
    waiting_by_visit[number(waiting[n].change.block) / blocks_per_visit].push_back(n);
  std::uint64_t pages = root.used_pages;
  for (std::size_t n = 0; n < replay.changes.size(); ++n) {
    if (!replay.changes[n].empty() || !waiting_by_visit[n].empty())
      pages = std::max(pages, (n + 1) * blocks_per_visit / entries_per_page);
  }

  PageSet& changed = changed_pages.emplace(layout);
  replaced.resize(waiting.size());
  const auto apply_and_visit = [&](CacheBlock first, std::span<Entry> entries) {
    const std::size_t index = number(first) / blocks_per_visit;
    for (const Change& change : std::exchange(replay.changes[index], {})) {
      entries[number(change.block) - number(first)] = change.entry;
      changed.add(page_of(change.block));
    }
    for (const std::uint32_t n : waiting_by_visit[index]) {
      const Change& change = waiting[n].change;
      replaced[n] = std::exchange(entries[number(change.block) - number(first)], change.entry);
    }
    visit(first, entries);
  };
  faults = scan_table(media, std::min(pages, layout.table_pages()), root.used_pages,
                      apply_and_visit, progress);
  for (const CacheBlock block : conflicting) changed.add(page_of(block));
  if (!faults.repairs.empty()) {
    notes.push_back(
        fmt::format("one copy of {} table pages is old, torn or damaged", faults.repairs.size()));
  }
  if (!faults.lost.empty()) {
    damage.push_back(
        fmt::format("both copies of {} table pages are damaged, the first of them "
                    "page {}",
                    faults.lost.size(), faults.lost.front()));
  }
}

/// A kill may have come between a record and the blocks that were to be written with it.
Result<> Recovery::place_staged_blocks(Media& media) const {
  std::vector<WritePiece> writes;
  for (const StagedChange& each : std::span(staged).first(staged.size() - uncommitted().size())) {
    if (each.buffer != no_buffer && each.change.source == Source::in_place)
      append_piece(writes, media.place_of(each.change.block),
                   staging.value().bytes_of(each.buffer));
  }
  if (writes.empty()) return {};
  ADACSH_TRY(media.data().write_batch(writes));
  return media.data().flush();
}

Result<std::unique_ptr<Journal>> Recovery::finish(Media& media, const Root& volumes,
                                                  const EntrySource& entries) {
  ADACSH_TRY(media.write_superblocks());
  ADACSH_TRY(repair_table(media, faults));
  ADACSH_TRY(place_staged_blocks(media));
  ADACSH_TRY(redo_payloads(media, replay));
  const auto take_volumes = [&](Root& changed) {
    changed.volumes = std::vector(volumes.volumes);
    changed.next_tag = volumes.next_tag;
  };

  if (staging) {
    staging->set_committed({replay.committed.value(), replay.end.position,
                            static_cast<std::uint32_t>(replay.end.tail.size())});
    root.staging_boot = ADACSH_TRY(media.staging_store()->boot_id());
    auto resumed = std::make_unique<Journal>(
        media, Journal::Start{root, replay.end, changed_pages.value(), replaced},
        *std::move(staging), entries);
    ADACSH_TRY(resumed->catch_up());
    if (damage.empty()) {
      // After a kill the journal goes on, which spares the start a checkpoint.
      ADACSH_TRY(resumed->change_root(take_volumes));
      return resumed;
    }
    ADACSH_TRY(resumed->settle());
    root = resumed->root();
    replay = read_journal(media, root, nullptr);
  } else {
    root.used_pages = ADACSH_TRY(
        TableWriter(media, entries)
            .write(changed_pages.value(), root.used_pages, replay.end.position + root.generation));
  }
  take_volumes(root);
  return begin_new_journal(media, entries);
}

/// The tables hold all that the old journal did.
Result<std::unique_ptr<Journal>> Recovery::begin_new_journal(Media& media,
                                                             const EntrySource& entries) {
  const std::uint64_t old_nonce = std::exchange(root.journal_nonce, random_token());
  root.journal_position = replay.end.position;
  root.running = replay.has_whole_tail;  // Until it has a tail, the journal may not be read.
  root.staging_boot = 0;  // A later write of the root has the boot, before any block is dirty.
  root.shutdown_count = media.shutdown_count();
  ADACSH_TRY(media.write_root(root));
  media.remove_staging_area(old_nonce);
  JournalEnd end{root.journal_position, {}, replay.end.next_slot, root.journal_position};
  if (!std::exchange(root.running, true)) {
    ADACSH_TRY(write_first_tail(media));
    ADACSH_TRY(media.upgrade());
    ADACSH_TRY(media.write_root(root));
    end.next_slot = Copy::b;
  }

  std::optional<StagingArea> area;
  if (StagingStore* const store = media.staging_store()) {
    if (Result<StagingArea> lasting = create_lasting_area(*store, media.layout(), root)) {
      area = *std::move(lasting);
    } else {
      media.remove_staging_area(root.journal_nonce);
      staging_refused = lasting.error();
    }
  }
  if (!area)
    area =
        ADACSH_TRY(StagingArea::create(nullptr, media.layout(), root.journal_nonce, end.position));
  return std::make_unique<Journal>(media, Journal::Start{root, end, PageSet(media.layout())},
                                   *std::move(area), entries);
}

}  // namespace adacsh::engine
