#pragma once

#include <memory>

#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

/// What to do about damaged metadata that may have described dirty data.
enum class OnLoss : std::uint8_t { refuse, accept };

/// Reads a cache into RAM, with no volume active. It writes nothing.
Result<std::shared_ptr<Cache>> load_cache(const CacheDevices& devices, const EngineTuning& tuning,
                                          EngineHost host, OnLoss on_loss);

/// Completes the recovery of a loaded cache on its device, and opens its journal.
Result<> start_cache(Cache& cache);

/// Whether the first and last MiB hold only zeroes.
Result<bool> is_blank(Device& device);

/// Adds a volume with no lines, under the cache's mutex.
CachedVolume& add_cached_volume(Cache& cache, VolumeRecord record);

std::string to_hex(const CacheId& id);

}  // namespace adacsh::engine
