#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "adacsh/base/result.hpp"
#include "adacsh/cache/gradual_space.hpp"
#include "spaces/mapping.hpp"

/// Putting pages behind a mapping, and finding what kind they are. No function changes a byte.
namespace adacsh::spaces {

/// Reading is enough where the storage is already set aside, and leaves a file's pages clean.
enum class Touch : std::uint8_t { read, write };
enum class Paging : std::uint8_t { base, huge };

/// Sets the paging of a new mapping, and keeps it out of core dumps and of forked children, which
/// would hold its memory and have it copied.
void advise(std::span<std::byte> range, Paging paging);

/// Faults every page in. Where touching one would raise SIGBUS, the error is EFAULT.
Result<> populate(std::span<std::byte> range, Touch touch);

/// Backs `bytes` of a mapping from `offset` on.
using BackPiece = std::function<Result<>(std::uint64_t offset, std::uint64_t bytes)>;

/// Backs `range` piece by piece. With `rest`, only the first piece of a large range is backed now,
/// and `rest` keeps `back`. `page_bytes` is 0 if the pages are yet to be found out.
Result<> back_in_pieces(std::span<std::byte> range, std::uint64_t page_bytes, BackPiece back,
                        Backing* rest);

/// A `BackPiece` for pages that come out of ordinary memory. It stops with ENOMEM as soon as the
/// rest of `range` would not fit, whoever has taken the memory. Calls `advise` at once.
BackPiece from_ordinary_memory(std::span<std::byte> range, Paging paging, Touch touch);

/// `back_in_pieces` with `from_ordinary_memory`.
Result<> back_with_memory(std::span<std::byte> range, Paging paging, Touch touch, Backing* rest);

struct BackedBytes {
  std::uint64_t resident = 0;
  std::uint64_t transparent = 0;  ///< On transparent huge pages.
};
/// Of the mapping that starts at `range`.
BackedBytes backed_bytes(std::span<const std::byte> range);

/// The size of the pages under more than half of what is backed of that mapping.
std::uint64_t prevailing_page_bytes(std::span<const std::byte> range);

}  // namespace adacsh::spaces
