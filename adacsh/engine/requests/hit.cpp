// The path of a read whose blocks are all cached, and which no other request is using. It takes no
// lock that other threads want, so it scales over them.

#include "adacsh/engine/cache/fetch.hpp"
#include "adacsh/engine/lines/held_blocks.hpp"
#include "adacsh/engine/requests/paths.hpp"

namespace adacsh::engine {

// A place may be reused while it is read. The checksum then differs from the one that was looked
// up, and `serve_read` gets the request, as it does after any error.
bool try_serve_hit(Backing& backing, ByteOffset offset, std::span<std::byte> into) {
  if ((number(offset) | into.size()) % block_bytes != 0 || into.size() > max_unallocated_bytes)
    return false;
  const UnlockedReads::Read admitted(backing.unlocked_reads());
  if (!admitted || backing.closed() || backing.cached() == nullptr) return false;
  const CachedVolume& volume = *backing.cached();
  Cache& cache = volume.cache();
  if (!cache.always_reads_copies()) return false;

  const std::uint64_t first = number(offset) / block_bytes;
  cache.lines().prefetch(volume.index(), first, into.size() / block_bytes);
  const PreciseTime start = cache.now();
  PerBlock<Fetch> fetches;
  for (std::uint64_t n = 0; n < into.size() / block_bytes; ++n) {
    const std::optional<CachedBlock> block = cache.lines().peek(volume.index(), first + n);
    if (!block) return false;
    fetches.push_back({*block, blocks_of(into, n)});
  }
  if (!read_if_sound(cache, {fetches.data(), fetches.size()})) return false;
  cache.hits().add({.volume = volume.index(),
                    .number = backing.number(),
                    .bytes = static_cast<std::uint32_t>(into.size()),
                    .offset = number(offset),
                    .started = start,
                    .time = cache.now() - start});
  return true;
}

}  // namespace adacsh::engine
