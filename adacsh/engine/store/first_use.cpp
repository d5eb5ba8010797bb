#include "adacsh/engine/store/first_use.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/store/empty_cache.hpp"
#include "adacsh/engine/store/offsets.hpp"
#include "adacsh/engine/store/recovery.hpp"

namespace adacsh::engine {
namespace {

/// Whether the first and last MiB hold only zeroes.
Result<bool> is_blank(Device& device) {
  const AlignedBuffer buffer(std::min(device.size_bytes(), mib));
  for (const std::uint64_t offset :
       {std::uint64_t{0}, device.size_bytes() - buffer.bytes().size()}) {
    ADACSH_TRY(device.read(ByteOffset{offset}, buffer.bytes()));
    const auto bytes = buffer.bytes();
    if (bytes.empty()) break;
    if (bytes[0] != std::byte{0} ||
        std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) != 0) {
      return false;
    }
  }
  return true;
}

}  // namespace

Result<std::optional<Layout>> layout_if_unused(const CacheDevices& devices) {
  const auto superblock = read_superblock(*devices.data);
  if (!superblock) {
    if (superblock.error().code != ENODATA || !ADACSH_TRY(is_blank(*devices.data)) ||
        (devices.metadata && !ADACSH_TRY(is_blank(*devices.metadata)))) {
      return std::nullopt;
    }
    const Layout layout = ADACSH_TRY(plan_cache(devices, {}));
    const auto others =
        ADACSH_TRY(find_overlapping_caches(devices, layout, devices.data->size_bytes()));
    if (others.empty()) return layout;
    return fail(EEXIST, fmt::format("{} has a cache at another offset; give cache_offset={}, or "
                                    "replace that cache with 'adacsh device format'",
                                    others[0].device->name(), others[0].offset));
  }
  const Layout& old = superblock->layout;
  if (devices.line_bytes.value_or(old.line_bytes) == old.line_bytes) return std::nullopt;
  const auto media = ADACSH_TRY(Media::open({devices.data, devices.metadata}));
  std::vector<std::string> notes;
  if (!ADACSH_TRY(media->read_root(notes)).volumes.empty()) return std::nullopt;
  return ADACSH_TRY(plan_cache(devices, old.data_end() * block_bytes));
}

}  // namespace adacsh::engine
