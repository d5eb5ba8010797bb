// How the bytes of a read or a write-through become copies on the cache device.

#include "adacsh/engine/requests/request.hpp"

namespace adacsh::engine {

std::optional<Bypass> Request::fill(std::span<const std::byte> data, std::uint64_t data_offset) {
  const bool reads = info_.direction == Direction::read;
  const auto is_wanted = [&](const HeldBlock& block) {
    return reads ? block.state == BlockState::empty : block.route == Route::origin_and_cache;
  };
  const std::uint64_t wanted = std::ranges::count_if(held_.blocks(), is_wanted);
  if (wanted == 0) return std::nullopt;

  FillQueue* const queue = cache_.fills();
  const bool fits_queue = queue != nullptr && wanted <= queue->capacity() / 2;
  std::optional<FillQueue::Reservation> room;
  if (fits_queue) room.emplace(*queue, wanted);
  const bool queued = room && *room;
  // A cache that has free lines is being warmed, which is worth the wait.
  if (fits_queue && !queued && held_.cache_is_full()) return Bypass::congested;
  if (reads) {
    if (const std::optional<Bypass> bypass = held_.allocate_misses()) return bypass;
  }

  const Route route = reads ? Route::cache : Route::origin_and_cache;
  const auto make_copies = [&] {
    return backing_.losses() == losses_ && held_.fill(losses_, queued);
  };
  skip_on_shortage([&] {
    if (!queued) return write_to_places(route, data, data_offset) && make_copies();
    if (!copy_to_queue(*room, route, data, data_offset) || !make_copies()) return false;
    std::uint64_t index = 0;
    for (const HeldBlock& block : held_.blocks()) {
      if (block.route == route) room->set_place(index++, block.place);
    }
    return true;
  });
  return std::nullopt;
}

bool Request::copy_to_queue(const FillQueue::Reservation& room, Route route,
                            std::span<const std::byte> data, std::uint64_t data_offset) {
  std::uint64_t index = 0;
  for (HeldBlock& block : held_.blocks()) {
    if (block.route != route) continue;
    const auto bytes = data.subspan(block.origin_block * block_bytes - data_offset, block_bytes);
    block.checksum = data_checksum(cache_.layout(), block.origin_block, bytes);
    copy_bytes(bytes, room.bytes_of(index++));
  }
  counts_.cache.bytes_written += index * block_bytes;
  return index > 0;
}

}  // namespace adacsh::engine
