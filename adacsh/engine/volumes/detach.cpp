#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/cleaning/drain.hpp"
#include "adacsh/engine/cleaning/upkeep.hpp"
#include "adacsh/engine/types/retry.hpp"
#include "adacsh/engine/volumes/membership.hpp"
#include "adacsh/engine/volumes/tokens.hpp"

namespace adacsh::engine {
namespace {

/// Keeps new lines and new dirty data of some volumes out while it lasts.
class Leaving {
 public:
  Leaving(Cache& cache, std::span<CachedVolume* const> volumes) : cache_(cache) {
    for (CachedVolume* volume : volumes) volume->set_leaving(true);
  }
  ~Leaving() {
    // The volumes that have been forgotten are gone by now.
    outlast_shortage([&] {
      for (CachedVolume* volume : cache_.volumes(Cache::Which::all)) volume->set_leaving(false);
    });
  }
  Leaving(const Leaving&) = delete;
  Leaving& operator=(const Leaving&) = delete;

 private:
  Cache& cache_;
};

std::vector<Backing*> backings_of(std::span<CachedVolume* const> volumes) {
  std::vector<Backing*> backings;
  for (const CachedVolume* volume : volumes) backings.push_back(volume->backing());
  return backings;
}

Result<std::uint64_t> drain_all(Cache& cache, std::span<CachedVolume* const> volumes,
                                const std::stop_token& stop) {
  std::vector<VolumeIndex> indices;
  for (const CachedVolume* volume : volumes) indices.push_back(volume->index());
  return drain_volumes(cache, indices, stop);
}

/// Drops a volume and its lines, even if the journal is broken. It is not active.
Result<> forget(CachedVolume& volume) {
  Cache& cache = volume.cache();
  volume.renew_tags(Drop::all);
  volume.edit_record([](VolumeRecord& record) { record.may_be_dirty = false; });
  Result<> saved = cache.save_volumes();
  cache.lines().drop_blocks(volume.index(), Drop::all);
  cache.remove_volume(volume);
  return saved ? cache.save_volumes() : saved;
}

void keep_first_error(Result<>& first, Result<> next) {
  if (first) first = std::move(next);
}

/// Records all that is known of quiesced volumes, and tells their origins that the cache has
/// stopped.
Result<> record_stop(Cache& cache, std::span<CachedVolume* const> volumes) {
  Result<> result;
  for (CachedVolume* volume : volumes) {
    keep_first_error(result, volume->backing()->flush_for_client());
    confirm_copies(*volume);
  }
  Result<> recorded = cache.journal().commit(cache.journal().last());
  if (recorded) recorded = renew_tokens(cache, volumes, /*in_use=*/false);
  if (!cache.journal().broken()) {
    keep_first_error(result, std::move(recorded));
    return result;
  }
  cache.notice_failure();
  for (CachedVolume* volume : volumes) {
    keep_first_error(result, retry_on_shortage([&] { return drain_quiesced(*volume); }));
    if (volume->fell_back()) keep_first_error(result, volume->store_mark(volume->holding(), false));
  }
  return result;
}

}  // namespace

Result<std::string> detach_volumes(Cache& cache, std::span<CachedVolume* const> volumes,
                                   DirtyData dirty, bool close, const std::stop_token& stop) {
  const Leaving leaving(cache, volumes);
  const bool abandon = dirty == DirtyData::abandon;
  if (auto drained = drain_all(cache, volumes, stop);
      !drained && (!abandon || drained.error().code == ECANCELED)) {
    return std::unexpected(drained.error());
  }
  const std::vector<Turn> turns = take_all_turns(cache, volumes);
  const QuiescedVolumes requests_paused(backings_of(volumes));
  for (CachedVolume* volume : volumes) {
    if (Result<> drained = drain_quiesced(*volume); !drained && !abandon) {
      return std::unexpected(drained.error());
    }
  }
  std::string lost;
  for (CachedVolume* volume : volumes) {
    const std::vector<ByteRange> ranges = volume->dirty_ranges();
    Backing& backing = *volume->backing();
    // Once the mark has voided the lines, nothing may throw until they are gone.
    std::string lost_by_now = lost;
    if (!ranges.empty()) {
      lost_by_now += fmt::format("; abandoned of {}: {}", volume->title(), describe_ranges(ranges));
    }
    if (Result<> marked = volume->store_mark(Holding::nothing, false); !marked) {
      return fail(marked.error().code, marked.error().text + lost);
    }
    lost = std::move(lost_by_now);
    if (!ranges.empty() && cache.host().on_bytes_replaced) {
      std::ignore = retry_on_shortage([&] { cache.host().on_bytes_replaced(backing.number()); });
    }
    volume->set_backing(nullptr);
    if (close) backing.close();
    std::ignore = forget(*volume);  // The mark has voided the lines already.
  }
  return lost;
}

Result<> close_volumes(Cache& cache, std::span<CachedVolume* const> volumes, bool drain,
                       const std::stop_token& stop) {
  std::optional<Leaving> leaving;
  Result<> result;
  if (drain) {
    leaving.emplace(cache, volumes);
    if (auto drained = drain_all(cache, volumes, stop); !drained) {
      result = std::unexpected(drained.error());
    }
  }
  const std::vector<Turn> turns = take_all_turns(cache, volumes);
  const QuiescedVolumes requests_paused(backings_of(volumes));
  for (CachedVolume* volume : volumes) {
    if (drain && result) result = retry_on_shortage([&] { return drain_quiesced(*volume); });
  }
  keep_first_error(result, record_stop(cache, volumes));
  for (CachedVolume* volume : volumes) {
    volume->backing()->close();
    volume->set_backing(nullptr);
  }
  return result;
}

Result<> forget_inactive(CachedVolume& volume) { return forget(volume); }

}  // namespace adacsh::engine
