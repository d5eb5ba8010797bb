// The path of a write. lines/plan_write.cpp says which route each block takes in each mode.

#include "adacsh/base/try.hpp"
#include "adacsh/engine/cleaning/upkeep.hpp"
#include "adacsh/engine/requests/paths.hpp"
#include "adacsh/engine/requests/request.hpp"

namespace adacsh::engine {
namespace {

/// Writes the blocks that become dirty, so that they survive a kill.
Result<> write_dirty(Cache& cache, Request& request, std::span<const std::byte> from) {
  HeldBlocks& held = request.held();
  Ticket ticket{};
  if (request.write_to_places(Route::direct, from, request.info().begin)) {
    ticket = held.make_dirty(held.blocks(), /*direct=*/true);
  } else {
    for (HeldBlock& block : held.blocks()) {
      if (block.route == Route::direct) block.route = Route::origin;
    }
  }
  return cache.journal().preserve(std::max(ticket, ADACSH_TRY(request.stage(from))));
}

/// Writes the blocks that go to the origin.
Result<> write_through(Origin& origin, Request& request, std::span<const std::byte> from) {
  PerBlock<WritePiece> pieces;
  for (const HeldBlock& block : request.held().blocks()) {
    if (!reaches_origin(block.route)) continue;
    const auto [offset, bytes] = request.info().part_in(block.origin_block, from);
    append_piece(pieces, offset, bytes);
    request.counts().origin.bytes_written += bytes.size();
  }
  if (pieces.empty()) return {};
  ADACSH_TRY(
      request.change_origin([&] { return origin.write_batch({pieces.data(), pieces.size()}); },
                            request.held().refused_by_policy()));
  request.fill(from, request.info().begin);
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
