#include "adacsh/engine/requests/request.hpp"

#include "adacsh/base/try.hpp"
#include "adacsh/engine/cache/fetch.hpp"

namespace adacsh::engine {

Request::Request(CachedVolume& volume, Direction direction, ByteOffset offset, std::uint64_t bytes)
    : volume_(volume),
      cache_(volume.cache()),
      backing_(*volume.backing()),
      losses_(backing_.losses()),
      info_{.volume = volume.index(),
            .number = backing_.number(),
            .metadata = backing_.is_metadata(),
            .direction = direction,
            .begin = number(offset),
            .end = number(offset) + bytes,
            .cacheable_blocks = backing_.size_bytes() / block_bytes,
            .started = cache_.now(),
            .cache_failed = cache_.failed(),
            .leaving = volume.leaving(),
            .flushes = &backing_.flushes()},
      held_(cache_.lines(), info_) {
  cache_.lines().prefetch(info_.volume, info_.first_block(), info_.blocks());
  cache_.hits().flush();  // Eviction and the sequential cutoff need to know of them.
}

Request::~Request() {
  const PreciseTime now = cache_.now();
  if (counted_)
    (info_.direction == Direction::read ? times_.read : times_.write) = now - info_.started;
  if (times_.cache_read) held_.note_cache_time(Direction::read, *times_.cache_read, now);
  if (times_.cache_write) held_.note_cache_time(Direction::write, *times_.cache_write, now);
  cache_.meter().add_request(info_.volume, held_.io_class(), counts_, times_, now);
}

void Request::count(std::optional<Bypass> reason, std::uint64_t hit_blocks) {
  const bool reads = info_.direction == Direction::read;
  const std::uint64_t bytes = info_.end - info_.begin;
  RequestCounts& requests = reads ? counts_.reads : counts_.writes;
  (reads ? counts_.volume.bytes_read : counts_.volume.bytes_written) += bytes;
  counted_ = true;
  if (reason) {
    ++requests.bypassed;
    ++counts_.bypasses[std::to_underlying(*reason)];
    counts_.bypassed_bytes += bytes;
    if (held_.cached_blocks() == info_.blocks()) ++counts_.bypass_hits;
  } else if (hit_blocks == info_.blocks()) {
    ++requests.hits;
  } else {
    ++(hit_blocks > 0 ? requests.partial_misses : requests.full_misses);
  }
}

Result<> Request::load_from_cache(std::span<HeldBlock> blocks, std::span<std::byte> into,
                                  bool use_copies, std::span<SectorSet> sectors) {
  PerBlock<Fetch> fetches;
  for (std::size_t n = 0; n < blocks.size(); ++n) {
    if (blocks[n].state == BlockState::empty) continue;
    const Fetch& fetch =
        fetches.emplace_back(Fetch{static_cast<const CachedBlock&>(blocks[n]), blocks_of(into, n)});
    if ((!use_copies || blocks[n].passed_over) && !fetch.is_only_copy()) fetches.pop_back();
  }
  if (fetches.empty()) return {};
  const PreciseTime start = cache_.now();
  ADACSH_TRY(fetch_blocks(volume_, {fetches.data(), fetches.size()}, counts_));
  times_.cache_read = cache_.now() - start;

  for (Fetch& fetch : fetches) {
    const std::size_t n = fetch.block.origin_block - blocks[0].origin_block;
    if (fetch.error && fetch.is_only_copy()) return std::unexpected(*std::move(fetch.error));
    if (fetch.error) held_.drop_copy(blocks[n]);
    sectors[n] = fetch.error ? 0 : fetch.sectors;
  }
  return {};
}

Result<> Request::load_from_origin(std::span<const HeldBlock> blocks, std::span<std::byte> into,
                                   std::span<const SectorSet> sectors) {
  PerBlock<ReadPiece> pieces;
  for (std::size_t n = 0; n < blocks.size(); ++n) {
    const auto add = [&](std::uint64_t in_block, std::span<std::byte> bytes) {
      const std::uint64_t offset = blocks[n].origin_block * block_bytes + in_block;
      bytes = bytes.first(std::min(bytes.size(), backing_.size_bytes() - offset));
      append_piece(pieces, ByteOffset{offset}, bytes);
      counts_.origin.bytes_read += bytes.size();
    };
    for_each_sector_run(static_cast<SectorSet>(~sectors[n]), blocks_of(into, n), add);
  }
  if (pieces.empty()) return {};
  const PreciseTime start = cache_.now();
  Result<> result = backing_.read_for_client({pieces.data(), pieces.size()});
  times_.origin_read = cache_.now() - start;
  if (!result) ++counts_.origin.read_errors;
  return result;
}

bool Request::write_to_places(Route route, std::span<const std::byte> data,
                              std::uint64_t data_offset) {
  PerBlock<WritePiece> pieces;
  std::uint64_t written_bytes = 0;
  for (HeldBlock& block : held_.blocks()) {
    if (block.route != route) continue;
    const auto bytes = data.subspan(block.origin_block * block_bytes - data_offset, block_bytes);
    block.checksum = data_checksum(cache_.layout(), block.origin_block, bytes);
    block.partial = false;
    append_piece(pieces, cache_.media().place_of(block.target()), bytes);
    written_bytes += block_bytes;
  }
  if (pieces.empty()) return false;
  const PreciseTime start = cache_.now();
  const Result<> result = cache_.media().data().write_batch({pieces.data(), pieces.size()});
  times_.cache_write = cache_.now() - start;
  if (result) {
    counts_.cache.bytes_written += written_bytes;
  } else if (result.error().code != ENOMEM) {
    ++counts_.cache.write_errors;
    cache_.note_error(result.error());
  }
  return result.has_value();
}

}  // namespace adacsh::engine
