// The path of a flush: a commit of the journal, and a flush of the origin if that was written.

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/engine/cleaning/upkeep.hpp"
#include "adacsh/engine/requests/paths.hpp"

namespace adacsh::engine {

Result<> serve_flush(CachedVolume& volume) {
  Cache& cache = volume.cache();
  const PreciseTime start = cache.now();
  FlushHistory& history = volume.backing()->flushes();
  const FlushHistory::Flush flush = history.begin_flush();
  const bool salvaged = volume.fell_back() && volume.holding() == Holding::nothing;
  const Ticket ticket = salvaged ? Ticket{} : cache.lines().volume(volume.index()).last_dirty;
  const bool commits = ticket > cache.journal().durable();
  Result<> result = cache.journal().commit(ticket);
  if (commits) {
    const PreciseTime committed = cache.now();
    cache.lines().note_commit_time(committed - start, committed);
    wake_for_journal(cache);
  }
  if (!result && volume.fell_back()) {
    result = fail(EIO, fmt::format("cannot flush {}: the cache failed before its last writes were "
                                   "committed, and not all of them could be drained: {}",
                                   volume.title(), result.error().text));
  }
  if (Result<> flushed = volume.backing()->flush_for_client(); !flushed)
    result = std::move(flushed);
  const PreciseTime end = cache.now();
  history.end_flush(flush, commits && result, end);
  cache.meter().add(volume.index(), 0, {.flushes = 1}, {.flush = end - start});
  return result;
}

}  // namespace adacsh::engine
