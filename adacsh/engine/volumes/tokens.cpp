#include "adacsh/engine/volumes/tokens.hpp"

#include "adacsh/base/try.hpp"

namespace adacsh::engine {

std::vector<Turn> take_all_turns(Cache& cache, std::span<CachedVolume* const> volumes) {
  std::vector<Turn> turns;
  turns.reserve(3 * volumes.size());
  for (const Duty duty : {Duty::draining, Duty::write_back, Duty::confirming}) {
    for (CachedVolume* volume : volumes) turns.push_back(cache.turns().take(duty, *volume));
  }
  return turns;
}

Result<> renew_tokens(Cache& cache, std::span<CachedVolume* const> volumes, bool in_use) {
  if (volumes.empty()) return {};
  for (CachedVolume* volume : volumes) {
    volume->edit_record([&](VolumeRecord& record) {
      if (volume->held().dirty_blocks > 0) record.may_be_dirty = true;
      if (!volume->backing()->origin().read_only()) record.token = random_token();
    });
  }
  Result<> result = cache.save_volumes();
  if (!result) {
    // Later marks must have a token that the root accepts, whether or not it was written.
    for (CachedVolume* volume : volumes) {
      volume->edit_record([](VolumeRecord& record) { record.token = record.previous_token; });
    }
    return result;
  }

  for (CachedVolume* volume : volumes) {
    const bool dirty = volume->held().dirty_blocks > 0;
    if (Result<> stored = volume->store_mark(dirty ? Holding::dirty : Holding::clean, in_use);
        !stored) {
      result = std::move(stored);
      continue;
    }
    volume->edit_record([&](VolumeRecord& record) {
      record.previous_token = record.token;
      // The flag falls after the mark, so that a drain finds every origin whose mark says dirty.
      if (!volume->backing()->origin().read_only()) record.may_be_dirty = dirty;
    });
  }
  ADACSH_TRY(cache.save_volumes());
  return result;
}

Result<> mark_if_read_only(CachedVolume& volume) {
  Cache& cache = volume.cache();
  Origin& origin = volume.backing()->origin();
  if (!origin.read_only() || !origin.can_mark_when_read_only()) return {};
  // Reading takes no claim on every kind of origin, so another cache may be running on it.
  Mark mark = ADACSH_TRY(origin.inspect()).mark;
  const bool unmarked = mark.holding == Holding::nothing;
  if (mark.in_use && !unmarked) return {};
  if (unmarked) mark = {cache.layout().id, cache.name(), random_token(), Holding::clean};
  ADACSH_TRY(origin.store_mark(mark));
  if (!unmarked) return {};
  volume.edit_record(
      [&](VolumeRecord& record) { record.token = record.previous_token = mark.token; });
  return cache.save_volumes();
}

}  // namespace adacsh::engine
