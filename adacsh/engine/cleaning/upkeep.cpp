#include "adacsh/engine/cleaning/upkeep.hpp"

namespace adacsh::engine {
namespace {

void flush_and_confirm(CachedVolume& volume) {
  Journal& journal = volume.cache().journal();
  const bool confirmed = confirm_copies(volume);
  if (confirmed) std::ignore = journal.commit(journal.last());
  // After a failure, the clients' next flush fails too.
  if (!confirmed) std::ignore = volume.backing()->flush_if_written();
  volume.cache().notice_failure();
}

void confirm_backlog(Cache& cache) {
  for (const VolumeIndex index : cache.lines().volumes_to_confirm(/*all=*/false)) {
    if (const Turn turn = cache.turns().try_take(Duty::confirming, index)) flush_and_confirm(*turn);
  }
}

}  // namespace

bool confirm_copies(CachedVolume& volume) {
  LineTable& lines = volume.cache().lines();
  const LineTable::Unconfirmed copies = lines.begin_confirming(volume.index());
  if (copies.blocks.empty()) return false;
  Backing& backing = *volume.backing();
  lines.end_confirming(volume.index(), copies.blocks,
                       backing.flush_if_written() && backing.losses() == copies.losses);
  return true;
}

void wake_for_journal(Cache& cache) {
  if (cache.journal().behind()) cache.alarm(Job::committer).ring();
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
      skip_on_shortage([&] { confirm_backlog(cache); });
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
  if (due || journal.behind()) std::ignore = journal.catch_up();
  cache_.notice_failure();
  return wait;
}

std::vector<Turn> Upkeep::take_due_turns(bool timed, std::size_t most) {
  const MutexLock lock(mutex_);
  for (const VolumeIndex index : cache_.lines().volumes_to_confirm(timed)) overdue_.insert(index);
  if (timed) {
    const auto is_written = [](const auto& volume) { return volume.backing()->is_written(); };
    for (const VolumeIndex index : cache_.turns().active(is_written)) overdue_.insert(index);
  }

  std::vector<VolumeIndex> in_order(overdue_.begin(), overdue_.end());
  std::ranges::rotate(in_order, std::ranges::upper_bound(in_order, last_started_));
  std::vector<Turn> turns;
  for (const VolumeIndex index : in_order) {
    if (turns.size() == most) break;
    Turn turn = cache_.turns().try_take(Duty::confirming, index);
    if (!turn) continue;
    turns.push_back(std::move(turn));
    overdue_.erase(last_started_ = index);
  }
  return turns;
}

std::chrono::nanoseconds Upkeep::run_housekeeper(TaskGroup& tasks) {
  std::chrono::nanoseconds wait{};
  for (Turn& turn : take_due_turns(is_due(last_flush_, wait), tasks.room())) {
    tasks.run([this, own = std::move(turn)]() mutable {
      flush_and_confirm(*own);
      own.reset();
      cache_.alarm(Job::housekeeper).ring();
    });
  }
  if (cache_.journal().checkpoint_due()) std::ignore = cache_.journal().checkpoint();
  cache_.notice_failure();
  return wait;
}

}  // namespace adacsh::engine
