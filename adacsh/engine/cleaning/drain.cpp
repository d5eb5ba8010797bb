#include "adacsh/engine/cleaning/drain.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/cleaning/write_back.hpp"
#include "adacsh/engine/lines/sweep.hpp"
#include "adacsh/engine/types/retry.hpp"

namespace adacsh::engine {
namespace {

/// One or more volumes' drain, and its progress. Thread-safe.
class Drain {
 public:
  Drain(Cache& cache, std::uint64_t total_blocks, std::stop_token stop)
      : cache_(cache), total_blocks_(total_blocks), stop_(std::move(stop)), start_(cache.now()) {
    report(0);
  }
  ~Drain() { cache_.meter().set_drain(std::nullopt); }
  Drain(const Drain&) = delete;
  Drain& operator=(const Drain&) = delete;

  /// Unless the caller has the volume's turn at write-back, each batch takes it.
  Result<> pass(CachedVolume& volume, WriteBackKind kind, bool has_turn) {
    if (volume.backing()->origin().read_only()) {
      return fail(EROFS, "its origin is open read-only; open it for writing");
    }
    Sweep sweep(cache_.lines(), *cache_.host().clock,
                {.volume = volume.index(), .exhaustive = true});
    Result<> result;
    for (;;) {
      std::optional<Turn> turn;
      if (!has_turn) turn = cache_.turns().take(Duty::write_back, volume);
      const std::vector<Key> lines = sweep.next(batch_lines(cache_.layout()));
      if (lines.empty()) return result;
      if (stop_.stop_requested()) return fail(ECANCELED, "the drain was interrupted");
      const WrittenBack outcome = write_back(volume, lines, kind);
      report(outcome.blocks);
      if (outcome.origin_failed) return std::unexpected(*outcome.error);
      if (outcome.error && result) result = std::unexpected(*outcome.error);
      if (kind != WriteBackKind::salvage && cache_.journal().broken()) return result;
    }
  }

  std::uint64_t done_bytes() const {
    const MutexLock lock(mutex_);
    return done_blocks_ * block_bytes;
  }

 private:
  void report(std::uint64_t more_blocks) {
    const MutexLock lock(mutex_);
    done_blocks_ += more_blocks;
    const Progress progress{"draining", done_blocks_ * block_bytes,
                            std::max(total_blocks_, done_blocks_) * block_bytes,
                            cache_.now() - start_};
    cache_.meter().set_drain(progress);
    if (cache_.host().on_progress && total_blocks_ > 0)
      skip_on_shortage([&] { cache_.host().on_progress(progress); });
  }

  Cache& cache_;
  const std::uint64_t total_blocks_;
  const std::stop_token stop_;
  const PreciseTime start_;
  mutable Mutex mutex_;
  std::uint64_t done_blocks_ ADACSH_GUARDED_BY(mutex_) = 0;
};

/// Drains a quiesced volume past the broken journal. Dirty blocks stay so unless all are drained,
/// for the device may come back with them. The caller has its turn at write-back.
Result<> salvage(CachedVolume& volume, Drain& drain) {
  Cache& cache = volume.cache();
  Result<> drained;
  if (volume.held().dirty_blocks > 0) {
    // Beneath a dirty entry that was never committed lies a clean one, which is about to be
    // stale.
    ADACSH_TRY(volume.store_mark(Holding::only_dirty));
    drained = drain.pass(volume, WriteBackKind::salvage, /*has_turn=*/true);
  }
  if (!drained && drained.error().code == ENOMEM) return drained;
  if (drained) ADACSH_TRY(volume.store_mark(Holding::nothing));
  cache.lines().drop_blocks(volume.index(), drained ? Drop::all : Drop::copies);
  volume.set_fell_back();
  return drained;
}

Result<> drain_one(CachedVolume& volume, Drain& drain) {
  Cache& cache = volume.cache();
  Result<> result;
  if (!cache.journal().broken() && volume.held().dirty_blocks > 0) {
    result = drain.pass(volume, WriteBackKind::drain, /*has_turn=*/false);
  }
  const Turn turn = cache.turns().take(Duty::write_back, volume);
  if (!cache.journal().broken()) ADACSH_TRY(volume.mark_clean_if_so());
  if (!cache.journal().broken()) return result;
  const auto requests_paused = volume.backing()->quiesce();
  return salvage(volume, drain);
}

Error not_complete(const CachedVolume& volume, const Error& cause) {
  return {cause.code,
          fmt::format("the origin of {} is not complete, with {} still dirty: {}", volume.title(),
                      format_bytes(volume.held().dirty_blocks * block_bytes), cause.text)};
}

}  // namespace

bool must_fall_back(const CachedVolume& volume) {
  return volume.cache().journal().broken() && !volume.fell_back();
}

Result<> fall_back_in_turn(CachedVolume& volume) {
  if (volume.fell_back()) return {};
  Cache& cache = volume.cache();
  cache.notice_failure();
  Drain drain(cache, volume.held().dirty_blocks, {});
  const auto requests_paused = volume.backing()->quiesce();
  Result<> result = salvage(volume, drain);
  if (result || !volume.fell_back()) return result;
  cache.tell(EngineEventKind::cleaning_failed,
             fmt::format("{} could not be drained, and its dirty ranges give errors: {}",
                         volume.title(), result.error().text));
  return {};
}

Result<> fall_back(Cache& cache, const Backing* backing) {
  const auto has_backing = [&](const CachedVolume& volume) { return volume.backing() == backing; };
  for (const VolumeIndex index : cache.turns().active(has_backing)) {
    const Turn turn = cache.turns().take_if_active(Duty::write_back, index);
    if (turn && has_backing(*turn)) return fall_back_in_turn(*turn);
  }
  return {};
}

Result<std::uint64_t> drain_volumes(Cache& cache, std::span<const VolumeIndex> volumes,
                                    const std::stop_token& stop) {
  std::uint64_t total_blocks = 0;
  for (const VolumeIndex index : volumes) total_blocks += cache.lines().held_by(index).dirty_blocks;
  Drain drain(cache, total_blocks, stop);
  std::vector<Result<>> results(volumes.size());
  const auto drain_nth = [&](std::size_t n) -> Result<> {
    const Turn turn = cache.turns().take_if_active(Duty::draining, volumes[n]);
    if (!turn) {
      if (cache.lines().held_by(volumes[n]).dirty_blocks == 0) return {};
      return fail(ENODEV, "a volume was closed with dirty data before it could be drained");
    }
    Result<> result = retry_on_shortage([&] { return drain_one(*turn, drain); });
    if (result) result = turn->backing()->flush_for_client();
    if (!result) return std::unexpected(not_complete(*turn, result.error()));
    return {};
  };
  {
    TaskGroup tasks(volumes.size() > 1 ? cache.workers() : nullptr, *cache.host().clock);
    for (std::size_t n = 0; n < volumes.size(); ++n) {
      tasks.wait_for_room();
      tasks.run([&, n] { results[n] = catch_shortage([&] { return drain_nth(n); }); });
    }
  }
  for (Result<>& result : results) ADACSH_TRY(std::move(result));
  return drain.done_bytes();
}

Result<> drain_quiesced(CachedVolume& volume) {
  Cache& cache = volume.cache();
  const std::uint64_t dirty_blocks = volume.held().dirty_blocks;
  Drain drain(cache, dirty_blocks, {});
  Result<> result;
  if (dirty_blocks > 0 && !cache.journal().broken())
    result = drain.pass(volume, WriteBackKind::drain, /*has_turn=*/true);
  if (cache.journal().broken()) result = salvage(volume, drain);
  if (!result) return std::unexpected(not_complete(volume, result.error()));
  return {};
}

}  // namespace adacsh::engine
