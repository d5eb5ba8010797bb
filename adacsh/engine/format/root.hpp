#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "adacsh/engine/format/entry.hpp"
#include "adacsh/engine/settings/settings.hpp"

namespace adacsh::engine {

/// What a cache remembers of an origin.
struct VolumeRecord {
  VolumeNumber number{};
  bool may_be_dirty = false;
  Tag clean_tag{}, dirty_tag{};  ///< Only entries with these count, so a new tag voids them all.
  std::uint64_t size_bytes = 0;
  std::uint64_t stamp = 0;  ///< Changes when another program changes the origin.
  std::uint64_t token =
      0;  ///< Random, and in the origin's mark too. An old copy of either differs.
  /// The mark's token while it is being replaced; otherwise the same as `token`.
  std::uint64_t previous_token = 0;
  std::string identity, name, location;
  /// When the volume last became dirty, or earlier, in seconds since 1970. 0: unknown.
  std::uint64_t dirty_since = 0;
};

struct Root {
  std::uint64_t generation = 0;
  std::uint64_t journal_nonce = 0;
  std::uint64_t journal_position = 0;  ///< Of the first record that the tables may lack.
  std::uint32_t next_tag = 1;
  bool running = false;  ///< False after an orderly stop, which empties the journal.
  std::vector<VolumeRecord> volumes;
  /// The boot whose staging area may hold answered writes that the journal lacks. 0: none may.
  std::uint64_t staging_boot = 0;
  /// `CacheDevices::shutdown_count` when the cache was started.
  std::optional<std::uint64_t> shutdown_count;
  /// Table pages from this one on count as empty, and need not be read.
  std::uint64_t used_pages = UINT64_MAX;
};

/// Returns the length of the root, which is written only if `bytes` holds it.
std::size_t encode_root(const Root& root, const Layout& layout, std::span<std::byte> bytes);

/// Without that room, `encode_root` leaves the extension out.
bool has_room_for_extension(const Root& root, const Layout& layout);
/// None if the root is torn, damaged or contradicts itself.
std::optional<Root> decode_root(std::span<const std::byte> bytes, const Layout& layout);

}  // namespace adacsh::engine
