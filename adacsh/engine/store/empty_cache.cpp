#include "adacsh/engine/store/empty_cache.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/store/record_writer.hpp"
#include "adacsh/engine/store/table.hpp"

namespace adacsh::engine {
namespace {

/// Real writes, so that a file system has nothing to record of its own at a commit. A large cache
/// gets only its first places written, or formatting it would take minutes.
Result<> write_through_holes(const Media& media) {
  const Layout& layout = media.layout();
  ADACSH_TRY(media.data().Device::zero(offset_of(layout.journal_start()),
                                       layout.journal_blocks * block_bytes, {}));
  const CacheBlock first = media.first_unwritten();
  const std::uint64_t end = std::min(layout.data_blocks(), gib / block_bytes);
  return media.data().Device::zero(media.place_of(first),
                                   (end - std::min(end, number(first))) * block_bytes, {});
}

}  // namespace

void remove_staging_area_of(const CacheDevices& devices) {
  const Result<Superblock> superblock = read_superblock(*devices.data);
  if (!superblock) return;
  Media media(devices, superblock->layout);
  std::vector<std::string> notes;
  if (const Result<Root> root = media.read_root(notes))
    media.remove_staging_area(root->journal_nonce);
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
  const std::uint64_t bytes = size_bytes.value_or(data.size_bytes());
  Result<Layout> layout =
      plan_layout(bytes, metadata_bytes, devices.line_bytes.value_or(line_bytes_for(bytes)));
  if (!layout)
    layout.error().text = fmt::format("cannot format {}: {}", data.name(), layout.error().text);
  return layout;
}

Result<> write_empty_cache(const CacheDevices& devices, const Layout& layout,
                           const ProgressSink& progress) {
  Media media(devices, layout);
  ADACSH_TRY(erase_superblocks(media.data()));
  if (devices.metadata) ADACSH_TRY(erase_superblocks(media.metadata()));
  ADACSH_TRY(write_through_holes(media));
  ADACSH_TRY(write_first_tail(media));
  ADACSH_TRY(clear_table(media, progress));
  Root root{.used_pages = 0};
  ADACSH_TRY(media.write_root(root));
  return media.write_superblocks();
}

}  // namespace adacsh::engine
