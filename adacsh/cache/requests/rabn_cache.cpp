#include "adacsh/cache/requests/rabn_cache.hpp"

#include <algorithm>

namespace adacsh {
namespace {

std::size_t track_bytes(BlockGeometry geometry) {
  return geometry.blocks_per_track * geometry.stride_bytes();
}

}  // namespace

RabnCache::RabnCache(const CacheHost& host, BlockMemory& memory, DataSets& data_sets,
                     Monitors& monitors)
    : host_(host),
      state_(memory.state()),
      memory_(memory),
      data_sets_(data_sets),
      monitors_(monitors),
      track_buffers_(std::max(track_bytes(host.geometry.asso), track_bytes(host.geometry.data))) {}

void RabnCache::note_use(ReferenceMonitor::Use use, Extent extent) {
  ReferenceMonitor* const monitor = monitors_.of(extent.component);
  bool stays = false;
  {
    const auto state = state_.read();
    if (monitor == nullptr || !state->policy.settings().cache) return;
    stays = state->policy.takes_victims({extent.component, extent.rabns.first}) ==
            (use == ReferenceMonitor::Use::offer);
  }
  skip_on_shortage([&] { monitor->note(use, extent.rabns, stays, memory_.catalog()); });
}

std::uint64_t RabnCache::misses(Component component) const {
  std::uint64_t sum = 0;
  misses_.for_each([&](const MissCounters& counters) { sum += counters.blocks[component].get(); });
  return sum;
}

void RabnCache::report(Statistics& statistics) const {
  for (const Component component : all_components) {
    statistics.io[component] = data_sets_.statistics(component);
    statistics.cache.misses += misses(component);
  }
  statistics.cache.track_reads = track_reads_.get();
  statistics.cache.read_ahead_blocks = read_ahead_blocks_.get();
  statistics.cache.no_buffer_reads = no_buffer_reads_.get();
  statistics.cache.skipped_work_writes = skipped_work_writes_.get();
  misses_.for_each(
      [&](const MissCounters& counters) { counters.latency.add_to(statistics.excp_latency); });
}

void RabnCache::reset_counters() {
  for (Counter* counter :
       {&track_reads_, &read_ahead_blocks_, &no_buffer_reads_, &skipped_work_writes_}) {
    counter->reset();
  }
  misses_.for_each([](MissCounters& counters) {
    for (const Component component : all_components) counters.blocks[component].reset();
    counters.latency.reset();
  });
  data_sets_.reset_counters();
  monitors_.reset_counts();
}

}  // namespace adacsh
