// How a write, zero or trim reaches the origin past the cache.

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/requests/request.hpp"

namespace adacsh::engine {

Result<> Request::change_origin(const std::function<Result<>()>& change, bool by_policy) {
  const auto blocks = held_.blocks();
  const auto first_dirty = [&] {
    return std::ranges::find_if(blocks, [](const HeldBlock& block) {
      return reaches_origin(block.route) && is_dirty(block.state);
    });
  };
  if (volume_.fell_back() && first_dirty() != blocks.end()) {
    return fail(
        EIO,
        fmt::format("cannot write {} at offset {}: the failed cache {} holds dirty data for it; "
                    "drain it with CFLUSH, or give it up with CDETACH=ABANDON",
                    volume_.title(), first_dirty()->origin_block * block_bytes, cache_.name()));
  }
  const RangeLocks::Lock no_write_back(backing_.origin_writes(), info_.run().first,
                                       info_.run().last);
  Journal& journal = cache_.journal();
  const Ticket invalidated = held_.invalidate();
  if (!volume_.fell_back()) ADACSH_TRY(journal.commit(invalidated));

  const PreciseTime start = cache_.now();
  const bool supersedes = first_dirty() != blocks.end();
  std::optional<FlushHistory::Bypassing> bypassing;
  if (by_policy && cache_.makes_dirty_data())
    bypassing.emplace(backing_.flushes(), info_.end - info_.begin);
  // A change that is answered unflushed would make the volume's next commit wait for the origin.
  Result<> result = supersedes || (bypassing && backing_.flushes().is_committing(start))
                        ? backing_.write_and_flush(change)
                        : backing_.write_for_client(change);
  times_.origin_write = cache_.now() - start;
  if (!result) ++counts_.origin.write_errors;
  if (!result || !supersedes) return result;

  // A payload that reached its place after the block was reused would overwrite it.
  ADACSH_TRY(journal.place_payloads());
  result = journal.commit(held_.supersede());
  held_.end_superseding(result.has_value());
  return result;
}

void Request::discard_emptied() {
  if (!cache_.discards()) return;
  std::vector<ByteRange> ranges;
  for (const HeldBlock& block : held_.blocks()) {
    if (!block.was_cached || block.state != BlockState::empty) continue;
    append_range(ranges, number(cache_.media().place_of(block.place)), block_bytes);
  }
  for (const auto [first, last] : ranges) {
    const Result<> result = cache_.media().data().trim(ByteOffset{first}, last - first + 1);
    if (!result) return cache_.note_error(result.error());
  }
}

}  // namespace adacsh::engine
