#include "adacsh/engine/store/recovery.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"

namespace adacsh::engine {

Result<Recovery> Recovery::begin(Media& media) {
  // After a kill, what is about to be read may not have been flushed.
  ADACSH_TRY(media.data().flush());
  if (media.layout().separate_metadata) ADACSH_TRY(media.metadata().flush());
  Recovery recovery;
  recovery.root = ADACSH_TRY(media.read_root(recovery.notes));
  recovery.replay = read_journal(media, recovery.root);
  if (recovery.replay.damage) recovery.damage.push_back(*recovery.replay.damage);
  return recovery;
}

void Recovery::scan(const Media& media, const PageVisitor& visit, const ProgressSink& progress) {
  faults = scan_table(media, replay.changes, visit, progress);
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

Result<std::unique_ptr<Journal>> Recovery::finish(Media& media) {
  ADACSH_TRY(media.write_superblocks());
  ADACSH_TRY(repair_table(media, faults));
  ADACSH_TRY(redo_payloads(media, replay));
  for (const CacheBlock block : strays) replay.changes.push_back({.block = block});
  if (!strays.empty()) keep_last_by_block(replay.changes);
  ADACSH_TRY(update_table(media, replay.changes, replay.end_position));
  root.journal_position = replay.end_position;
  root.journal_nonce = random_token();
  root.running = true;
  ADACSH_TRY(media.write_root(root));
  return std::make_unique<Journal>(media, root);
}

Result<> erase_superblocks(Device& device) {
  ADACSH_TRY(device.Device::zero(ByteOffset{0}, superblock_copies * block_bytes, {}));
  return device.flush();
}

Result<Layout> plan_cache(const CacheDevices& devices, std::optional<std::uint64_t> size_bytes) {
  const Device& data = *devices.data;
  if (size_bytes > data.size_bytes()) {
    return fail(ENOSPC, fmt::format("cannot format {}: it has only {} bytes; ask for less",
                                    data.name(), data.size_bytes()));
  }
  std::optional<std::uint64_t> metadata_bytes;
  if (devices.metadata) metadata_bytes = devices.metadata->size_bytes();
  Result<Layout> layout = plan_layout(size_bytes.value_or(data.size_bytes()), metadata_bytes,
                                      devices.line_bytes.value_or(min_line_bytes));
  if (!layout)
    layout.error().text = fmt::format("cannot format {}: {}", data.name(), layout.error().text);
  return layout;
}

Result<> write_empty_cache(const CacheDevices& devices, const Layout& layout,
                           const ProgressSink& progress) {
  Media media(devices, layout);
  ADACSH_TRY(erase_superblocks(media.data()));
  if (devices.metadata) ADACSH_TRY(erase_superblocks(media.metadata()));
  // Real writes, so that a file system has nothing to record of its own at a commit.
  ADACSH_TRY(media.data().Device::zero(offset_of(layout.journal_start()),
                                       layout.journal_blocks * block_bytes, {}));
  ADACSH_TRY(media.data().flush());
  ADACSH_TRY(clear_table(media, progress));
  Root root;
  ADACSH_TRY(media.write_root(root));
  return media.write_superblocks();
}

}  // namespace adacsh::engine
