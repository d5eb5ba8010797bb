#pragma once

#include <span>
#include <string>
#include <vector>

#include "adacsh/engine/cache/cache.hpp"
#include "adacsh/engine/offline.hpp"

namespace adacsh::engine {

/// Adds a block to ranges that end before it.
void append_block(std::vector<ByteRange>& ranges, std::uint64_t origin_block);

/// The bytes that only the cache has, in order.
std::vector<ByteRange> dirty_ranges(CachedVolume& volume);

/// "8 KiB in 2 ranges: bytes 0-4095, 8192-12287", cut short after twenty.
std::string describe_ranges(std::span<const ByteRange> ranges);

}  // namespace adacsh::engine
