#include "adacsh/engine/cleaning/upkeep.hpp"

namespace adacsh::engine {
namespace {

void confirm_all(Cache& cache) {
  const auto turn = cache.exclude_confirming();
  Journal& journal = cache.journal();
  const Ticket before = journal.last();
  for (CachedVolume* volume : cache.volumes(Cache::Which::active)) confirm_copies(*volume);
  if (journal.last() != before) std::ignore = journal.commit(journal.last());
}

}  // namespace

void confirm_copies(CachedVolume& volume) {
  LineTable& lines = volume.cache().lines();
  const LineTable::Unconfirmed copies = lines.begin_confirming(volume.index());
  if (copies.blocks.empty()) return;
  Backing& backing = *volume.backing();
  lines.end_confirming(volume.index(), copies.blocks,
                       backing.flush_if_written() && backing.losses() == copies.losses);
}

void wake_for_journal(Cache& cache) {
  if (cache.journal().placing_due()) cache.alarm(Job::committer).ring();
  if (cache.journal().checkpoint_due()) cache.alarm(Job::housekeeper).ring();
}

void limit_backlog(Cache& cache) {
  Journal& journal = cache.journal();
  if (journal.overfull() || journal.uncommitted_dirty_blocks() >= cache.autocommit_blocks()) {
    std::ignore = journal.commit(journal.last());
  }
  if (cache.lines().take_backlog_alert()) {
    if (cache.host().threads) {
      cache.alarm(Job::housekeeper).ring();
      cache.alarm(Job::cleaner).ring();
    } else {
      skip_on_shortage([&] {
        if (!cache.lines().volumes_to_confirm().empty()) confirm_all(cache);
      });
    }
  }
  wake_for_journal(cache);
  cache.notice_failure();
}

bool Upkeep::is_due(std::atomic<PreciseTime>& last, std::chrono::nanoseconds& wait) const {
  // The longest sleep also bounds how late a job notices that the clock was moved.
  constexpr std::chrono::milliseconds longest_sleep{250};
  const PreciseTime now = cache_.now();
  const std::chrono::milliseconds interval = cache_.tuning()->autocommit_time;
  const bool due = now - last.load() >= interval;
  if (due) last = now;
  wait = std::min<std::chrono::nanoseconds>(last.load() + interval - now, longest_sleep);
  return due;
}

std::chrono::nanoseconds Upkeep::run_committer() {
  Journal& journal = cache_.journal();
  std::chrono::nanoseconds wait{};
  const bool due = is_due(last_commit_, wait);
  if (due) {
    std::ignore =
        journal.last() > journal.durable() ? journal.commit(journal.last()) : journal.seal();
  }
  if (due || journal.placing_due()) std::ignore = journal.place_payloads();
  cache_.notice_failure();
  return wait;
}

std::chrono::nanoseconds Upkeep::run_housekeeper() {
  std::chrono::nanoseconds wait{};
  const bool due = is_due(last_flush_, wait);
  if (due) {
    const auto turn = cache_.exclude_confirming();
    for (CachedVolume* volume : cache_.volumes(Cache::Which::active)) {
      std::ignore = volume->backing()->flush_if_written();  // The clients' next flush fails too.
    }
  }
  if (due || !cache_.lines().volumes_to_confirm().empty()) confirm_all(cache_);
  if (cache_.journal().checkpoint_due()) std::ignore = cache_.journal().checkpoint();
  cache_.notice_failure();
  return wait;
}

}  // namespace adacsh::engine
