#include "adacsh/engine/cache/dirty_ranges.hpp"

#include <fmt/core.h>

#include "adacsh/base/text.hpp"

namespace adacsh::engine {

void append_block(std::vector<ByteRange>& ranges, std::uint64_t origin_block) {
  const std::uint64_t first = origin_block * block_bytes;
  if (ranges.empty() || ranges.back().last + 1 != first) ranges.push_back({first, 0});
  ranges.back().last = first + block_bytes - 1;
}

std::vector<ByteRange> dirty_ranges(CachedVolume& volume) {
  Cache& cache = volume.cache;
  const LineMap& map = *cache.map;
  std::vector<ByteRange> ranges;
  Sweep sweep({.volume = volume.index});
  for (std::vector<Key> lines; !(lines = sweep.next(cache, 1024)).empty();) {
    const std::scoped_lock lock(cache.mutex);
    for (const Key key : lines) {
      const Slot slot = map.find(key);
      for (std::uint64_t n = 0; slot != no_slot && n < map.line_blocks(); ++n) {
        const BlockState state = map.state(map.block_in(slot, n));
        if (is_dirty(state) && state != BlockState::retiring) {
          append_block(ranges, map.first_block_of(key) + n);
        }
      }
    }
  }
  return ranges;
}

std::string describe_ranges(std::span<const ByteRange> ranges) {
  constexpr std::size_t most_named = 20;
  std::uint64_t bytes = 0;
  std::string list;
  for (std::size_t n = 0; n < ranges.size(); ++n) {
    bytes += ranges[n].last - ranges[n].first + 1;
    if (n >= most_named) continue;
    list += fmt::format("{}{}-{}", n == 0 ? "" : ", ", ranges[n].first, ranges[n].last);
  }
  if (ranges.size() > most_named) list += fmt::format(", and more up to {}", ranges.back().last);
  return fmt::format("{} in {} range{}: bytes {}", format_bytes(bytes), ranges.size(),
                     ranges.size() == 1 ? "" : "s", list);
}

}  // namespace adacsh::engine
