#pragma once

#include "adacsh/engine/store/media.hpp"

// Making a cache on a device, and erasing one.

namespace adacsh::engine {

/// The layout of a new cache on the first `size_bytes` of the data device, or on all of it.
Result<Layout> plan_cache(const CacheDevices& devices, std::optional<std::uint64_t> size_bytes);

/// Makes an empty cache, whatever the devices held. Cut short, it leaves no cache.
Result<> write_empty_cache(const CacheDevices& devices, const Layout& layout,
                           const ProgressSink& progress);

/// For a cache that is about to be erased, and that a kill may have left with a staging area.
void remove_staging_area_of(const CacheDevices& devices);

/// Zeroes the superblocks, and flushes.
Result<> erase_superblocks(Device& device);

}  // namespace adacsh::engine
