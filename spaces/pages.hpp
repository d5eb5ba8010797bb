#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "adacsh/base/result.hpp"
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

/// `advise` and `populate` for pages that come out of ordinary memory. It stops with ENOMEM as
/// soon as the rest would not fit, whoever has taken the memory.
Result<> back_with_memory(std::span<std::byte> range, Paging paging, Touch touch);

/// How much of the mapping that starts at `range` is on transparent huge pages.
std::uint64_t transparent_bytes(std::span<const std::byte> range);

/// The size of the pages under more than half of that mapping.
std::uint64_t prevailing_page_bytes(std::span<const std::byte> range);

}  // namespace adacsh::spaces
