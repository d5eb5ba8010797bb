#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/cache/cache.hpp"
#include "adacsh/engine/offline/offline.hpp"
#include "adacsh/engine/store/empty_cache.hpp"
#include "adacsh/engine/store/offsets.hpp"

namespace adacsh {
namespace {

std::unexpected<Error> unknown_contents(const Error& cause) {
  return fail(cause.code, cause.text +
                              ". It may hold dirty data, which only 'adacsh device "
                              "abandon --force' gives up unseen");
}

Result<> check_cache_is_clean(CacheDevices devices, EngineHost host) {
  devices.line_bytes.reset();
  host.force = false;  // It is leave to overwrite a file system, and never dirty data.
  // The root tells without the RAM and the time that the table takes.
  auto media = engine::Media::open(devices);
  if (!media) return unknown_contents(media.error());
  std::vector<std::string> notes;
  const engine::Root root = ADACSH_TRY((*media)->read_root(notes));
  if (std::ranges::none_of(root.volumes, &engine::VolumeRecord::may_be_dirty)) return {};

  const auto cache = ADACSH_TRY(engine::Cache::load(devices, {}, host, engine::OnLoss::refuse));
  for (const engine::CachedVolume* volume : cache->volumes(engine::Cache::Which::all)) {
    const std::uint64_t bytes = volume->held().dirty_blocks * engine::block_bytes;
    if (bytes == 0) continue;
    return fail(EBUSY, fmt::format("{} holds {} of dirty data for {} ({}); save it with 'adacsh "
                                   "device drain', or give it up with 'adacsh device abandon'",
                                   cache->name(), format_bytes(bytes), volume->title(),
                                   printable(volume->record().location)));
  }
  return {};
}

/// None for a device that is no part of a cache.
Result<std::optional<engine::Superblock>> find_superblock(const std::shared_ptr<Device>& device) {
  if (!device) return std::nullopt;
  const auto superblock = engine::read_superblock(*device);
  if (superblock) return *superblock;
  if (superblock.error().code == ENODATA) return std::nullopt;
  return unknown_contents(superblock.error());
}

/// An overlapping cache that was left in place could be started again, and overwrite the new one.
Result<> erase_overlapping_caches(const CacheDevices& devices, const engine::Layout& layout,
                                  std::uint64_t size_bytes, const EngineHost& host) {
  const auto overlapping = ADACSH_TRY(engine::find_overlapping_caches(devices, layout, size_bytes));
  for (const auto& [device, offset] : overlapping) {
    const auto superblock = engine::read_superblock(*device);
    const bool split = superblock && superblock->role == engine::Role::data;
    const Result<> clean = check_cache_is_clean({.data = device,
                                                 .metadata = split ? devices.metadata : nullptr,
                                                 .staging = devices.staging},
                                                host);
    if (clean) continue;
    return fail(clean.error().code, fmt::format("a cache at another offset is in the way, and is "
                                                "reached with --set cache_offset={}: {}",
                                                offset, clean.error().text));
  }
  for (const auto& other : overlapping) {
    engine::remove_staging_area_of({.data = other.device, .staging = devices.staging});
    ADACSH_TRY(engine::erase_superblocks(*other.device));
  }
  return {};
}

}  // namespace

Result<> check_no_dirty_data(const CacheDevices& devices, const EngineHost& host) {
  const auto data = ADACSH_TRY(find_superblock(devices.data));
  const auto metadata = ADACSH_TRY(find_superblock(devices.metadata));
  if (data && data->role == engine::Role::data) return check_cache_is_clean(devices, host);
  if (data)
    ADACSH_TRY(check_cache_is_clean({.data = devices.data, .staging = devices.staging}, host));
  if (metadata)
    ADACSH_TRY(check_cache_is_clean({.data = devices.metadata, .staging = devices.staging}, host));
  return {};
}

Result<> format_cache(const CacheDevices& devices, FormatOptions options, const EngineHost& host) {
  ADACSH_TRY(check_no_dirty_data(devices, host));
  const engine::Layout layout = ADACSH_TRY(engine::plan_cache(devices, options.size_bytes));
  const std::uint64_t size_bytes = options.size_bytes.value_or(devices.data->size_bytes());
  ADACSH_TRY(erase_overlapping_caches(devices, layout, size_bytes, host));
  // Whatever was here before has its signature at one end.
  const std::uint64_t end = layout.data_end() * engine::block_bytes;
  const std::uint64_t margin = std::min(end, mib);
  engine::remove_staging_area_of(devices);
  ADACSH_TRY(engine::erase_superblocks(*devices.data));
  for (const std::uint64_t offset : {std::uint64_t{0}, size_bytes - margin}) {
    ADACSH_TRY(devices.data->zero(ByteOffset{offset}, margin, Zeroing::keep_allocated));
  }
  const auto progress = [&, start = std::chrono::steady_clock::now()](std::uint64_t done,
                                                                      std::uint64_t total) {
    if (!host.on_progress) return;
    host.on_progress({"formatting", done, total, std::chrono::steady_clock::now() - start});
  };
  ADACSH_TRY(engine::write_empty_cache(devices, layout, progress));
  if (const auto limit = engine::describe_line_limit(layout, size_bytes); limit && host.on_event) {
    host.on_event(
        {EngineEventKind::limited, fmt::format("cache {}: {}", devices.data->name(), *limit)});
  }
  if (!options.discard) return {};
  return devices.data->trim(engine::offset_of(layout.data_start()),
                            layout.data_blocks() * engine::block_bytes);
}

Result<> wipe_cache(const CacheDevices& devices, const EngineHost& host) {
  const engine::Layout layout = ADACSH_TRY(engine::read_superblock(*devices.data)).layout;
  ADACSH_TRY(check_no_dirty_data(devices, host));
  const auto clear = [](Device& device, std::uint64_t blocks) -> Result<> {
    ADACSH_TRY(engine::erase_superblocks(device));
    ADACSH_TRY(device.zero(ByteOffset{0}, blocks * engine::block_bytes, Zeroing::may_deallocate));
    return device.flush();
  };
  engine::remove_staging_area_of(devices);
  ADACSH_TRY(clear(*devices.data, layout.data_start()));
  if (layout.separate_metadata) ADACSH_TRY(clear(*devices.metadata, layout.metadata_end()));
  return devices.data->trim(engine::offset_of(layout.data_start()),
                            layout.data_blocks() * engine::block_bytes);
}

}  // namespace adacsh
