#include "adacsh/engine/cleaning/cleaner.hpp"

#include "adacsh/engine/cleaning/drain.hpp"

namespace adacsh::engine {

using namespace std::chrono_literals;

std::vector<VolumeIndex> Cleaner::ready_volumes(PreciseTime now) {
  std::vector<VolumeIndex> ready = cache_.turns().idle(
      Duty::write_back, [](const auto& volume) { return !volume.backing()->origin().read_only(); });
  std::erase_if(ready, [&](VolumeIndex index) {
    mutex_.assume_held();
    if (cache_.lines().held_by(index).dirty_lines > 0) return now < volumes_[index].resting_until;
    volumes_.erase(index);
    return true;
  });
  std::ranges::rotate(ready, std::ranges::lower_bound(ready, next_volume_));
  return ready;
}

std::uint64_t Cleaner::lines_under_way(PreciseTime now) const {
  std::uint64_t lines = 0;
  for (const auto& [index, volume] : volumes_) {
    if (now - volume.batch_started < 1s) lines += volume.lines_in_batch;
  }
  return lines;
}

void Cleaner::begin_sweeps(const CleaningOrder& order, std::span<const VolumeIndex> volumes) {
  std::vector<Sweep*> sweeps;
  sweeps.reserve(volumes.size());
  for (const VolumeIndex index : volumes) {
    sweeps.push_back(&volumes_[index].sweep.emplace(
        cache_.lines(), *cache_.host().clock, Sweep::Filter{index, order.io_class, order.min_age}));
  }
  const PreciseTime start = cache_.now();
  Sweep::refill(sweeps);
  // A large table is scanned for no more than a fifth of the time, however few lines that finds.
  if (cache_.layout().lines > 1U << 20) next_scan_ = start + 5 * (cache_.now() - start);
}

std::vector<Cleaner::Part> Cleaner::divide(const CleaningOrder& order,
                                           std::span<const VolumeIndex> volumes,
                                           std::size_t max_parts) {
  std::vector<Part> parts;
  std::uint64_t wanted = order.max_lines;
  for (const VolumeIndex index : volumes) {
    if (wanted == 0 || parts.size() == max_parts) break;
    std::optional<Sweep>& sweep = volumes_[index].sweep;
    if (!sweep || sweep->filter() != Sweep::Filter{index, order.io_class, order.min_age}) continue;
    Turn turn = cache_.turns().try_take(Duty::write_back, index);
    if (!turn || turn->backing()->origin().read_only()) continue;
    std::vector<Key> lines = sweep->next(std::min(wanted, batch_lines(cache_.layout())));
    if (lines.empty()) continue;
    wanted -= lines.size();
    next_volume_ =
        static_cast<VolumeIndex>(std::to_underlying(index) + (sweep->has_ended() ? 1 : 0));
    parts.push_back({std::move(turn), order, std::move(lines)});
  }
  return parts;
}

std::vector<Cleaner::Part> Cleaner::plan(const CleaningTuning& tuning, const CleaningView& view,
                                         std::size_t max_parts) {
  const MutexLock lock(mutex_);
  std::optional<CleaningOrder> order = schedule_.next(tuning, view);
  cache_.meter().set_writeback_rate(schedule_.rate_sectors());
  if (!order || max_parts == 0) return {};
  const std::vector<VolumeIndex> ready = ready_volumes(view.now);
  const std::uint64_t under_way = lines_under_way(view.now);
  const bool is_excess = order->cause == CleaningOrder::Cause::excess;
  if (is_excess && !order->pressing) order->max_lines -= std::min(order->max_lines, under_way);
  if (ready.empty() || order->max_lines == 0) return {};

  std::vector<Part> parts = divide(*order, ready, max_parts);
  if (parts.empty()) {
    if (view.now < next_scan_) return {};
    begin_sweeps(*order, ready);
    parts = divide(*order, ready, max_parts);
  }
  if (parts.empty()) {
    schedule_.done(*order, 0, view.now);
    // What is left is too young, or belongs to a volume that can take no batch now.
    const bool stuck = is_excess || order->cause == CleaningOrder::Cause::acp;
    for (const VolumeIndex index : ready)
      volumes_[index].resting_until = view.now + (stuck ? 50ms : 10ms);
  }
  for (const Part& part : parts) {
    Volume& volume = volumes_.at(part.turn->index());
    volume.lines_in_batch = part.lines.size();
    volume.batch_started = view.now;
  }
  return parts;
}

void Cleaner::carry_out(Part& part) {
  const WriteBackKind kind =
      part.order.pressing ? WriteBackKind::pressing : WriteBackKind::background;
  WrittenBack outcome;
  skip_on_shortage([&] { outcome = write_back(*part.turn, part.lines, kind); });

  MutexLock lock(mutex_);
  const PreciseTime now = cache_.now();
  Volume& volume = volumes_.at(part.turn->index());
  volume.lines_in_batch = 0;
  schedule_.done(part.order, outcome.blocks * block_bytes, now);
  // With no error, clients have written all of the blocks again.
  if (outcome.blocks == 0)
    volume.resting_until = now + (outcome.error || !outcome.any_due ? 500ms : 10ms);
  const bool failed_before = std::exchange(volume.origin_fails, outcome.origin_failed);
  if (volume.sweep) volume.sweep->put_back(std::span(part.lines).last(outcome.lines_left));
  lock.unlock();

  if (outcome.origin_failed && !failed_before) {
    cache_.tell(
        EngineEventKind::cleaning_failed,
        "write-back fails, and is tried again; the data stays dirty: " + outcome.error->text);
  }
  part.turn.reset();
  cache_.alarm(Job::cleaner).ring();
}

void Cleaner::for_each_due(TaskGroup& tasks, bool (*due)(const CachedVolume&),
                           Result<> (*work)(CachedVolume&)) {
  for (const VolumeIndex index : cache_.turns().idle(Duty::write_back, due)) {
    tasks.wait_for_room();
    if (Turn turn = cache_.turns().try_take(Duty::write_back, index))
      tasks.run([work, turn = std::move(turn)] { std::ignore = work(*turn); });
  }
}

std::chrono::nanoseconds Cleaner::run(TaskGroup& tasks) {
  if (cache_.journal().broken()) {
    for_each_due(tasks, must_fall_back, fall_back_in_turn);
    return 1s;
  }
  const auto tuning = cache_.tuning();
  CleaningView view{.now = cache_.now(),
                    .line_bytes = cache_.layout().line_bytes,
                    .emptying = tuning->cleaning.cleaner || cache_.failed(),
                    .writing_back = writes_back(tuning->mode)};
  cache_.lines().describe(view);
  cache_.hits().flush();
  cache_.meter().describe(view);
  if (!cache_.makes_dirty_data()) {
    for_each_due(
        tasks, [](const CachedVolume& volume) { return volume.may_mark_clean(); },
        [](CachedVolume& volume) { return volume.mark_clean_if_so(); });
  }
  for (Part& part : plan(tuning->cleaning, view, tasks.room()))
    tasks.run([this, own = std::move(part)]() mutable { carry_out(own); });

  if (view.dirty_lines > 0 && tuning->cleaning.policy == Cleaning::acp) {
    return std::clamp<std::chrono::nanoseconds>(tuning->cleaning.acp_wake_up, 1ms, 50ms);
  }
  return view.writing_back || view.dirty_lines > 0 ? 50ms : 250ms;
}

}  // namespace adacsh::engine
