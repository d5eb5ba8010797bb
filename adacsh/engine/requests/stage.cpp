// How a write puts dirty blocks in the staging area.

#include "adacsh/base/try.hpp"
#include "adacsh/engine/format/partial_block.hpp"
#include "adacsh/engine/requests/request.hpp"

namespace adacsh::engine {

/// Lays the request's bytes over what the cache has of the block. The origin is read only for a
/// sector that the request does not cover and the cache lacks.
Result<> Request::merge(HeldBlock& block, std::span<const std::byte> from,
                        std::span<std::byte> into) {
  const auto [offset, bytes] = info_.part_in(block.origin_block, from);
  const std::uint64_t begin = number(offset) % block_bytes;
  const std::uint64_t end = begin + bytes.size();
  SectorSet sectors = 0;
  ADACSH_TRY(load_from_cache({&block, 1}, into, true, {&sectors, 1}));
  if ((sectors_touched(begin, end) & ~sectors_covered(begin, end) & ~sectors) != 0) {
    ADACSH_TRY(load_from_origin({&block, 1}, into, {&sectors, 1}));
    sectors = all_sectors;
  }
  copy_bytes(bytes, into.subspan(begin));
  sectors |= sectors_touched(begin, end);
  block.partial = sectors != all_sectors;
  if (block.partial) pack_partial(into, sectors);
  return {};
}

Result<Ticket> Request::stage(std::span<const std::byte> from) {
  const auto is_staged = [](const HeldBlock& block) {
    return block.route == Route::buffered || block.route == Route::payload;
  };
  // Merging may wait for the origin, so it comes before any buffer is taken.
  const std::span blocks = held_.blocks();
  SmallBuffer edges;
  const auto merged = [&](const HeldBlock& block) {
    return blocks_of(edges.bytes(), &block == blocks.data() ? 0 : 1);
  };
  for (std::size_t n = 0; n < blocks.size(); n += std::max<std::size_t>(blocks.size() - 1, 1)) {
    if (is_staged(blocks[n]) && !info_.covers(blocks[n].origin_block))
      ADACSH_TRY(merge(blocks[n], from, merged(blocks[n])));
  }

  Journal& journal = cache_.journal();
  const std::size_t at_once = std::min(max_buffered_blocks, journal.max_buffers_at_once());
  Ticket ticket{};
  for (std::size_t first = 0; first < blocks.size(); first += at_once) {
    const auto some = blocks.subspan(first, std::min(blocks.size() - first, at_once));
    std::array<StagingBuffer, max_buffered_blocks> taken{};
    std::span buffers = std::span(taken).first(std::ranges::count_if(some, is_staged));
    if (buffers.empty()) continue;
    ADACSH_TRY(journal.take_buffers(buffers));
    counts_.cache.bytes_written += buffers.size() * block_bytes;
    for (HeldBlock& block : some) {
      if (!is_staged(block)) continue;
      const bool whole = info_.covers(block.origin_block);
      const std::span<const std::byte> bytes =
          whole ? info_.part_in(block.origin_block, from).bytes : merged(block);
      block.partial = block.partial && !whole;
      block.buffer = buffers.front();
      buffers = buffers.subspan(1);
      block.checksum = data_checksum(cache_.layout(), block.origin_block, bytes);
      copy_bytes(bytes, journal.bytes_of(block.buffer));
    }
    ticket = held_.make_dirty(some, /*direct=*/false);
  }
  return ticket;
}

}  // namespace adacsh::engine
