#include "adacsh/engine/requests/volume_device.hpp"

#include <cerrno>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/cleaning/drain.hpp"
#include "adacsh/engine/lines/dirty_blocks.hpp"
#include "adacsh/engine/requests/paths.hpp"

namespace adacsh::engine {
namespace {

/// Bounds a request's bookkeeping, and how long it holds the line table's mutex.
constexpr std::uint64_t max_piece_bytes = 32 * mib;

BlockRun blocks_at(ByteOffset offset, std::uint64_t bytes) {
  return {number(offset) / block_bytes, blocks_for(number(offset) + bytes) - 1};
}

std::unexpected<Error> refuse_closed(const Backing& backing) {
  return fail(ENODEV, backing.origin().name() + " has been closed");
}

/// Runs one of the two with the blocks locked, and again if the cache breaks beneath it.
Result<> change_blocks(Backing& backing, BlockRun blocks, const auto& cached,
                       const auto& uncached) {
  for (;;) {
    std::shared_ptr<Cache> broken;
    {
      const RangeLocks::Lock lock(backing.locks(), blocks.first, blocks.last);
      if (backing.closed()) return refuse_closed(backing);
      CachedVolume* const volume = backing.cached();
      if (volume == nullptr) return uncached();
      ADACSH_TRY(volume->restore_mark());
      if (!must_fall_back(*volume)) {
        Result<> result = cached(*volume);
        if (result || !must_fall_back(*volume)) return result;
      }
      broken = volume->cache().shared_from_this();
    }
    ADACSH_TRY(fall_back(*broken, &backing));
  }
}

}  // namespace

Result<> VolumeDevice::do_read(ByteOffset offset, std::span<std::byte> into) {
  if (read_ahead_blocks_ == 0 && try_serve_hit(*backing_, offset, into)) return {};
  const ReadAhead ahead = ReadAhead::forward(read_ahead_blocks_);
  for (std::uint64_t done = 0; done < into.size(); done += max_piece_bytes) {
    const auto piece = into.subspan(done, std::min(into.size() - done, max_piece_bytes));
    const BlockRun window = ahead.window(blocks_at(offset + done, piece.size()));
    const RangeLocks::Lock lock(backing_->locks(), window.first, window.last);
    if (backing_->closed()) return refuse_closed(*backing_);
    CachedVolume* const volume = backing_->cached();
    ADACSH_TRY(volume != nullptr ? serve_read(*volume, offset + done, piece, ahead)
                                 : origin_.read(offset + done, piece));
  }
  return {};
}

Result<> VolumeDevice::do_write(ByteOffset offset, std::span<const std::byte> from) {
  for (std::uint64_t done = 0; done < from.size(); done += max_piece_bytes) {
    const auto piece = from.subspan(done, std::min(from.size() - done, max_piece_bytes));
    ADACSH_TRY(change_blocks(
        *backing_, blocks_at(offset + done, piece.size()),
        [&](CachedVolume& volume) { return serve_write(volume, offset + done, piece); },
        [&] {
          return backing_->write_for_client([&] { return origin_.write(offset + done, piece); });
        }));
  }
  return {};
}

Result<> VolumeDevice::do_zero(ByteOffset offset, std::uint64_t bytes, Zeroing zeroing) {
  return change_blocks(
      *backing_, blocks_at(offset, bytes),
      [&](CachedVolume& volume) { return serve_clear(volume, offset, bytes, zeroing); },
      [&] {
        return backing_->write_for_client([&] { return origin_.zero(offset, bytes, zeroing); });
      });
}

Result<> VolumeDevice::do_trim(ByteOffset offset, std::uint64_t bytes) {
  return change_blocks(
      *backing_, blocks_at(offset, bytes),
      [&](CachedVolume& volume) { return serve_clear(volume, offset, bytes, std::nullopt); },
      [&] { return backing_->write_for_client([&] { return origin_.trim(offset, bytes); }); });
}

ByteExtent VolumeDevice::extent_at(ByteOffset offset, std::uint64_t max_bytes) {
  const std::uint64_t first = number(offset) / block_bytes;
  const RangeLocks::Lock lock(backing_->locks(), first, first);
  if (backing_->closed()) return {max_bytes};
  const ByteExtent below = extent_of(origin_, offset, max_bytes);
  CachedVolume* const volume = backing_->cached();
  if (!below.hole || volume == nullptr) return below;
  const DirtyBlocks blocks(volume->cache().lines(),
                           {BlockState::dirty, BlockState::damaged, BlockState::written,
                            BlockState::retiring, BlockState::writing, BlockState::superseded});
  const auto [end, dirty] =
      blocks.alike_from(volume->index(), first, blocks_for(number(offset) + below.bytes));
  const std::uint64_t bytes = std::min(end * block_bytes - number(offset), below.bytes);
  // Write-back may have filled the hole before the blocks were looked at.
  return dirty ? ByteExtent{bytes} : extent_of(origin_, offset, bytes);
}

Result<> VolumeDevice::do_flush() {
  // A flush locks a block of its own beyond the end, so it waits for `quiesce` and nothing else.
  const std::uint64_t own = (std::uint64_t{1} << 63) + flushes_++;
  return change_blocks(*backing_, {own, own}, serve_flush,
                       [&] { return backing_->flush_for_client(); });
}

}  // namespace adacsh::engine
