#include "adacsh/cache/admin/timers.hpp"

#include <fmt/format.h>

namespace adacsh {
namespace {

constexpr Seconds first_demand_check = std::chrono::minutes(30);
constexpr Seconds demand_interval = std::chrono::minutes(15);

/// The last of `first`, `first + interval` and so on that is not after `limit`.
Time last_step(Time first, Seconds interval, Time limit) {
  return first + (limit - first) / interval * interval;
}

}  // namespace

Time advance_clock(const CacheView& view) {
  view.state()->spaces.drain_hits();
  const Time now = view.host().clock->now();
  view.state()->spaces.advance_to(now);
  return now;
}

Timers::Timers(CacheManager& manager, const CacheView& view,
               std::function<std::uint64_t()> logical_reads)
    : manager_(manager),
      view_(view),
      logical_reads_(std::move(logical_reads)),
      next_demand_check_(view.host().started + first_demand_check),
      next_timeout_check_(view.host().started + view.tuning().timeout / 2) {}

void Timers::run(Time now) {
  manager_.settle_spaces();
  // Of several checks that fell due together, only the first demand check sees any reads, and a
  // timeout check finds all that earlier ones would have found. So does the one after a shortage.
  if (next_demand_check_ <= now) {
    skip_on_shortage([&] {
      check_timeouts_due_by(next_demand_check_);
      check_demand(next_demand_check_);
    });
    next_demand_check_ = last_step(next_demand_check_, demand_interval, now) + demand_interval;
  }
  skip_on_shortage([&] { check_timeouts_due_by(now); });
}

void Timers::restart_timeouts() {
  next_timeout_check_ = advance_clock(view_);
  check_timeouts_due_by(next_timeout_check_);
}

void Timers::reset_counters() {
  const Reads before = reads_so_far();
  manager_.reset_counters();
  const Reads after = reads_so_far();
  at_last_check_.logical += after.logical - before.logical;
  at_last_check_.physical += after.physical - before.physical;
}

Timers::Reads Timers::reads_so_far() const {
  Reads reads{.logical = logical_reads_ ? logical_reads_() : 0};
  for (const Component component : {Component::asso, Component::data}) {
    reads.physical += view_.data_sets().statistics(component).reads;
    if (!logical_reads_) reads.logical += view_.reads(component);
  }
  return reads;
}

void Timers::check_demand(Time time) {
  const Reads reads = reads_so_far();
  const Reads earlier = std::exchange(at_last_check_, reads);
  const std::uint32_t level = view_.tuning().demand_level;
  if (reads.physical == earlier.physical) return;
  const double efficiency = static_cast<double>(reads.logical - earlier.logical) /
                            static_cast<double>(reads.physical - earlier.physical);
  if (efficiency >= level) return;

  const Partitions disabled = view_.partitions([](const Partition& partition) {
    return partition.component() != Component::work && !partition.enabled;
  });
  if (disabled.empty()) return;
  manager_.enable(disabled, time);
  view_.host().announce(
      {.kind = EventKind::demand_enabled,
       .text = fmt::format("buffer efficiency {:.1f} is below CDEMAND={}: {} enabled", efficiency,
                           level, describe(disabled))});
}

void Timers::check_timeouts_due_by(Time time) {
  if (next_timeout_check_ > time) return;
  const Tuning tuning = view_.tuning();
  const Seconds interval = tuning.timeout / 2;
  const Time check = last_step(next_timeout_check_, interval, time);
  next_timeout_check_ = check + interval;
  view_.state()->spaces.drain_hits();
  if (tuning.demand_level > 0)
    disable_partitions_idle_since(check - tuning.timeout, tuning.timeout);
  manager_.release_areas_idle_since(check - tuning.timeout);
}

void Timers::disable_partitions_idle_since(Time time, Seconds timeout) {
  const auto is_idle = [&](const Partition* partition) {
    return partition == nullptr ||
           std::max(partition->enabled_at, partition->counters->last_access.load()) <= time;
  };
  const Partitions idle = view_.partitions([&](const Partition& partition) {
    if (partition.component() == Component::work || !partition.enabled) return false;
    if (!partition.is_file()) return is_idle(&partition);
    // A file is active while either of its components is.
    const auto state = view_.state();
    return is_idle(state->partitions.file(partition.file(), Component::asso)) &&
           is_idle(state->partitions.file(partition.file(), Component::data));
  });
  if (idle.empty()) return;
  Event event = view_.event_about(idle, EventKind::timed_out,
                                  fmt::format("{} timed out after {} s without use, and disabled",
                                              describe(idle), timeout.count()));
  if (manager_.disable(idle)) view_.host().announce(std::move(event));
}

}  // namespace adacsh
