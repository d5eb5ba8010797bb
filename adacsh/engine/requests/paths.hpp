#pragma once

#include "adacsh/directory/read_ahead/read_ahead.hpp"
#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

/// Needs no lock. False if the read is not a plain hit; `into` may then hold anything.
bool try_serve_hit(Backing& backing, ByteOffset offset, std::span<std::byte> into);

// The other paths of a client's requests through a cache. Each request lies within the volume and
// is not empty, and the caller has locked its blocks. Where one fails and `must_fall_back`, call
// `fall_back` and try it again.

/// The caller has locked the whole window of `ahead`.
Result<> serve_read(CachedVolume& volume, ByteOffset offset, std::span<std::byte> into,
                    const ReadAhead& ahead);

/// The statistics leave out a write that is not `counted`, because it is part of another request.
Result<> serve_write(CachedVolume& volume, ByteOffset offset, std::span<const std::byte> from,
                     bool counted = true);

/// Zeroes the range, or without `zeroing` trims it.
Result<> serve_clear(CachedVolume& volume, ByteOffset offset, std::uint64_t bytes,
                     std::optional<Zeroing> zeroing);

/// The caller holds any lock of the volume.
Result<> serve_flush(CachedVolume& volume);

}  // namespace adacsh::engine
