#include "adacsh/engine/store/replay.hpp"

#include <unordered_set>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/store/record_reader.hpp"

namespace adacsh::engine {
namespace {

constexpr std::size_t blocks_read_at_once = 1024;

/// The newest tail of the root's journal. Tells `replay` of the slots.
std::optional<Record> read_tail(RecordReader& reader, const Root& root, Replay& replay) {
  const auto age = [](const Record& tail) {
    return std::tie(tail.header.position, tail.header.changes, tail.header.carried);
  };
  std::optional<Record> newest;
  for (const Copy slot : {Copy::a, Copy::b}) {
    std::optional<Record> tail = reader.tail_in(slot);
    if (!tail) continue;
    replay.has_whole_tail = true;
    const bool ours = root.running && tail->header.nonce == root.journal_nonce;
    if (newest && (!ours || age(*tail) <= age(*newest))) continue;
    replay.end.next_slot = other(slot);
    if (ours) newest = std::move(tail);
  }
  return newest;
}

/// The record's new changes whose data must be in place if the record was flushed. Their places
/// are not written again before a later record is durable.
std::vector<Change*> changes_to_check(Record& record, const Root& root) {
  std::vector<Change*> changes;
  std::unordered_set<CacheBlock> changed_later;
  for (std::size_t n = record.changes.size(); n-- > record.header.carried;) {
    Change& change = record.changes[n];
    if (changed_later.insert(change.block).second && change.source == Source::in_place &&
        std::ranges::count(root.volumes, change.entry.tag, &VolumeRecord::dirty_tag) > 0) {
      changes.push_back(&change);
    }
  }
  std::ranges::sort(changes, {}, &Change::block);
  return changes;
}

/// Those of `changes` whose places hold other bytes. One that cannot be read is not among them, so
/// that reading it is an error.
std::vector<Change*> find_lost_data(const Media& media, std::span<Change* const> changes) {
  std::vector<Change*> lost;
  const AlignedBuffer buffer(std::min(changes.size(), blocks_read_at_once) * block_bytes);
  for (std::size_t first = 0; first < changes.size(); first += blocks_read_at_once) {
    const auto some = changes.subspan(first, std::min(changes.size() - first, blocks_read_at_once));
    std::vector<ReadPiece> reads;
    for (std::size_t n = 0; n < some.size(); ++n)
      append_piece(reads, media.place_of(some[n]->block), blocks_of(buffer.bytes(), n));
    const bool all_read = media.data().read_batch(reads).has_value();
    for (std::size_t n = 0; n < some.size(); ++n) {
      const auto bytes = blocks_of(buffer.bytes(), n);
      const Entry& entry = some[n]->entry;
      if ((all_read || media.data().read(media.place_of(some[n]->block), bytes)) &&
          data_checksum(media.layout(), entry.origin_block, bytes) != entry.checksum) {
        lost.push_back(some[n]);
      }
    }
  }
  return lost;
}

/// Takes back the last record if some of its data did not reach the device, for then its flush
/// never ended. Version 1 moved no block, and loses only the changes concerned.
bool take_back_unflushed(const Media& media, const Root& root, Record& record) {
  const std::vector<Change*> lost = find_lost_data(media, changes_to_check(record, root));
  for (Change* change : lost) change->entry = {};
  if (!lost.empty() && media.layout().has_tail()) record.changes.resize(record.header.carried);
  return !lost.empty();
}

void add_record(const Record& record, Replay& replay) {
  std::uint64_t payload = record.header.position + record.header.head_blocks();
  for (const Change& change : record.changes) {
    replay.changes[number(change.block) / blocks_per_visit].push_back(change);
    if (change.source == Source::payload) {
      replay.payloads[change.block] = payload++;
    } else if (!replay.payloads.empty()) {
      replay.payloads.erase(change.block);
    }
  }
}

std::optional<std::string> find_damage(RecordReader& reader, const Layout& layout,
                                       const Replay& replay) {
  const std::uint64_t end = replay.end.position;
  if (layout.has_tail() && !replay.has_whole_tail) return "both tails of the journal are damaged";
  // The newest tail may be damaged too, so the search goes twice as far.
  const std::uint64_t limit = layout.has_tail()
                                  ? end + 2 * layout.max_blocks_past_tail() + layout.record_blocks
                                  : UINT64_MAX;
  bool later = replay.end.tail_position > end;
  for (std::uint64_t at = end + 1; !later && at < std::min(limit, reader.end()); ++at)
    later = reader.record_at(at).has_value();
  if (later) return fmt::format("journal record {} is damaged, and later ones are not", end);
  if (!reader.unreadable()) return std::nullopt;
  return fmt::format("journal block {} cannot be read", *reader.unreadable());
}

}  // namespace

Replay read_journal(const Media& media, const Root& root, const StagingArea* staging) {
  const Layout& layout = media.layout();
  Replay replay{.end = {.position = root.journal_position, .tail_position = root.journal_position}};
  replay.changes.resize(layout.data_blocks() / blocks_per_visit + 1);
  RecordReader reader(media, root);
  std::optional<Record> tail = layout.has_tail() ? read_tail(reader, root, replay) : std::nullopt;
  if (!root.running) return replay;
  if (tail) replay.end.tail_position = std::max(root.journal_position, tail->header.position);

  std::optional<Record> last;
  const auto follow_with = [&](Record record) {
    if (replay.committed) replay.committed = *replay.committed + record.changes.size();
    if (last) add_record(*last, replay);
    last = std::move(record);
  };
  for (;;) {
    if (staging != nullptr && staging->committed().position == replay.end.position) {
      const StagingArea::Committed committed = staging->committed();
      replay.committed = Ticket{std::to_underlying(committed.ticket) - committed.tail_changes};
    }
    std::optional<Record> record = reader.record_at(replay.end.position);
    if (!record) break;
    replay.end.position += record->header.blocks();
    follow_with(*std::move(record));
  }
  if (tail && tail->header.position == replay.end.position) {
    replay.end.tail = tail->changes;
    follow_with(*std::move(tail));
  }
  if (replay.committed && *replay.committed < staging->committed().ticket) replay.committed.reset();
  // Without a power cut no write is lost, and old bytes may not stand in for damaged ones.
  if (last && !replay.committed) replay.taken_back = take_back_unflushed(media, root, *last);
  if (last) add_record(*last, replay);
  replay.damage = find_damage(reader, layout, replay);
  return replay;
}

Result<> redo_payloads(Media& media, const Replay& replay) {
  if (replay.payloads.empty()) return {};
  std::vector<std::pair<CacheBlock, std::uint64_t>> payloads(replay.payloads.begin(),
                                                             replay.payloads.end());
  std::ranges::sort(payloads);
  const Layout& layout = media.layout();
  const AlignedBuffer buffer(std::min(payloads.size(), blocks_read_at_once) * block_bytes);
  for (std::size_t first = 0; first < payloads.size(); first += blocks_read_at_once) {
    std::vector<ReadPiece> reads;
    std::vector<WritePiece> writes;
    for (std::size_t n = first; n < std::min(first + blocks_read_at_once, payloads.size()); ++n) {
      const auto [block, position] = payloads[n];
      const auto bytes = blocks_of(buffer.bytes(), n - first);
      append_piece(reads, offset_of(layout.journal_start() + position % layout.ring_blocks()),
                   bytes);
      append_piece(writes, media.place_of(block), bytes);
    }
    ADACSH_TRY(media.data().read_batch(reads));
    ADACSH_TRY(media.data().write_batch(writes));
  }
  return media.data().flush();
}

}  // namespace adacsh::engine
