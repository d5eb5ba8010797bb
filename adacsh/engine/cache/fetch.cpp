#include "adacsh/engine/cache/fetch.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/lines/held_blocks.hpp"

namespace adacsh::engine {
namespace {

Result<> read_together(Cache& cache, std::span<const Fetch> fetches) {
  PerBlock<ReadPiece> pieces;
  for (const Fetch& fetch : fetches) {
    if (fetch.is_only_copy() && cache.journal().read_staged(fetch.block.place, fetch.into))
      continue;
    append_piece(pieces, cache.media().place_of(fetch.block.place), fetch.into);
  }
  return pieces.empty() ? Result<>{}
                        : cache.media().data().read_batch({pieces.data(), pieces.size()});
}

bool has_its_checksum(const Cache& cache, const Fetch& fetch) {
  return data_checksum(cache.layout(), fetch.block.origin_block, fetch.into) ==
         fetch.block.checksum;
}

/// Fails only for a lack of memory, which says nothing about the blocks.
Result<> read_places(Cache& cache, std::span<Fetch> fetches) {
  Result<> all = read_together(cache, fetches);
  if (all || all.error().code == ENOMEM) return all;
  if (fetches.size() == 1) {
    fetches[0].error = all.error();
    return {};
  }
  for (Fetch& fetch : fetches) {
    // Reading a failing device block by block is slow, and only dirty data is worth it.
    if (fetch.is_only_copy()) {
      ADACSH_TRY(read_places(cache, {&fetch, 1}));
    } else {
      fetch.error = all.error();
    }
  }
  return {};
}

}  // namespace

void report_errors(CachedVolume& volume, std::span<Fetch> fetches, EngineCounters& counts) {
  if (std::ranges::none_of(fetches, [](const Fetch& fetch) { return fetch.error.has_value(); }))
    return;
  ++counts.cache.read_errors;
  Cache& cache = volume.cache();
  const Error* device_error = nullptr;
  const Error* first_loss = nullptr;
  for (Fetch& fetch : fetches) {
    if (!fetch.error) continue;
    if (fetch.is_only_copy()) {
      cache.meter().add_damaged(0, 1);
      const std::uint64_t first = fetch.block.origin_block * block_bytes;
      fetch.error = {
          EIO, fmt::format("dirty data of {}, bytes {} to {}, is lost: {}; write those bytes "
                           "again, or drain the rest and abandon them",
                           volume.title(), first, first + block_bytes - 1, fetch.error->text)};
      if (fetch.newly_damaged && first_loss == nullptr) {
        device_error = first_loss = &*fetch.error;
      }
    } else if (fetch.error->code == EBADMSG) {
      cache.meter().add_damaged(1, 0);  // A crash leaves such copies, so the device may be well.
    } else {
      device_error = &*fetch.error;
    }
  }
  if (first_loss != nullptr) cache.tell(EngineEventKind::data_damaged, first_loss->text);
  if (device_error != nullptr) cache.note_error(*device_error);
}

bool read_if_sound(Cache& cache, std::span<const Fetch> fetches) {
  return read_together(cache, fetches) &&
         std::ranges::all_of(fetches, std::bind_front(has_its_checksum, std::cref(cache)));
}

Result<> read_and_check(Cache& cache, std::span<Fetch> fetches, EngineCounters& counts) {
  ADACSH_TRY(read_places(cache, fetches));
  for (Fetch& fetch : fetches) {
    if (!fetch.error && !has_its_checksum(cache, fetch)) {
      fetch.error = {EBADMSG, "its block on " + cache.name() + " fails its checksum"};
    }
    if (!fetch.error && fetch.block.partial) fetch.sectors = unpack_partial(fetch.into);
  }
  counts.cache.bytes_read += fetches.size() * block_bytes;
  return {};
}

Result<> fetch_blocks(CachedVolume& volume, std::span<Fetch> fetches, EngineCounters& counts) {
  ADACSH_TRY(read_and_check(volume.cache(), fetches, counts));
  for (Fetch& fetch : fetches) {
    if (fetch.error && fetch.is_only_copy())
      fetch.newly_damaged = volume.cache().lines().mark_damaged(fetch.block.place);
  }
  report_errors(volume, fetches, counts);
  return {};
}

}  // namespace adacsh::engine
