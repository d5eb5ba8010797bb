// The path of a write. lines/plan_write.cpp says which route each block takes in each mode.

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/cleaning/upkeep.hpp"
#include "adacsh/engine/requests/paths.hpp"
#include "adacsh/engine/requests/request.hpp"

namespace adacsh::engine {
namespace {

/// The request's bytes within one block, and their offset on the origin.
WritePiece part_in_block(const RequestInfo& info, const HeldBlock& block,
                         std::span<const std::byte> from) {
  const std::uint64_t begin = std::max(block.origin_block * block_bytes, info.begin);
  const std::uint64_t end = std::min((block.origin_block + 1) * block_bytes, info.end);
  return {ByteOffset{begin}, from.subspan(begin - info.begin, end - begin)};
}

Result<Ticket> write_staged(Cache& cache, Request& request, HeldBlock& block,
                            std::span<const std::byte> from) {
  auto [offset, bytes] = part_in_block(request.info(), block, from);
  std::optional<AlignedBuffer> merged;
  if (bytes.size() < block_bytes) {
    merged.emplace(block_bytes);
    ADACSH_TRY(request.load({&block, 1}, merged->bytes(), true));
    copy_bytes(bytes, merged->bytes().subspan(number(offset) % block_bytes));
    bytes = merged->bytes();
  }
  block.checksum = data_checksum(cache.layout(), block.origin_block, bytes);
  const PayloadBuffer buffer = ADACSH_TRY(cache.journal().stage(bytes));
  request.counts().cache.bytes_written += block_bytes;
  return request.held().make_dirty(block, buffer);
}

/// Writes the blocks that become dirty, so that they survive a kill.
Result<> write_dirty(Cache& cache, Request& request, std::span<const std::byte> from) {
  Ticket ticket{};
  const bool placed = request.write_to_places(Route::in_place, from, request.info().begin);
  if (placed) ticket = request.held().make_dirty_in_place();
  for (HeldBlock& block : request.held().blocks()) {
    if (block.route == Route::in_place && !placed) block.route = Route::origin;
    if (block.route == Route::staged)
      ticket = ADACSH_TRY(write_staged(cache, request, block, from));
  }
  return cache.journal().preserve(ticket);
}

/// Writes the blocks that go to the origin.
Result<> write_through(Origin& origin, Request& request, std::span<const std::byte> from) {
  std::vector<WritePiece> pieces;
  for (const HeldBlock& block : request.held().blocks()) {
    if (!reaches_origin(block.route)) continue;
    const auto [offset, bytes] = part_in_block(request.info(), block, from);
    append_piece(pieces, offset, bytes);
    request.counts().origin.bytes_written += bytes.size();
  }
  if (pieces.empty()) return {};
  ADACSH_TRY(request.change_origin([&] { return origin.write_batch(pieces); },
                                   request.held().refused_by_policy()));
  request.fill(Route::origin_and_cache, from, request.info().begin);
  request.discard_emptied();
  return {};
}

}  // namespace

Result<> serve_write(CachedVolume& volume, ByteOffset offset, std::span<const std::byte> from,
                     bool counted) {
  ADACSH_TRY(volume.prepare_to_write());
  {
    Request request(volume, Direction::write, offset, from.size());
    const HeldBlocks::WritePlan plan =
        request.held().plan_write(volume.holding() == Holding::dirty, volume.fell_back());
    if (plan.replaces_uncommitted) ++request.counts().uncommitted_write_hits;
    if (counted) request.count(plan.bypass, request.held().cached_blocks());

    Result<> result = catch_shortage([&]() -> Result<> {
      ADACSH_TRY(write_dirty(volume.cache(), request, from));
      return write_through(volume.backing()->origin(), request, from);
    });
    if (!result) ++request.counts().volume.write_errors;
    ADACSH_TRY(std::move(result));
  }
  limit_backlog(volume.cache());
  return {};
}

}  // namespace adacsh::engine
