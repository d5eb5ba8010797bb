#include "adacsh/engine/cache/meter.hpp"

namespace adacsh::engine {

void Meter::reserve(std::size_t volumes, const EngineTuning& tuning) {
  const MutexLock lock(mutex_);
  for (const IoClass& each : tuning.io_classes)
    classes_ = std::max<std::size_t>(classes_, each.id + 1);
  by_volume_.resize(std::max(by_volume_.size(), volumes));
  for (auto& by_class : by_volume_) by_class.resize(classes_);
}

void Meter::count(VolumeIndex volume, std::uint8_t io_class, const EngineCounters& counts,
                  const RequestTimes& times) {
  totals_.counters += counts;
  totals_.by_class[io_class] += counts;
  by_volume_[std::to_underlying(volume)][io_class] += counts;

  EngineLatencies& latencies = totals_.latencies;
  if (times.read) latencies.reads.add(*times.read);
  if (times.write) latencies.writes.add(*times.write);
  if (times.flush) latencies.flushes.add(*times.flush);
  if (times.cache_read) latencies.cache_reads.add(*times.cache_read);
  if (times.cache_write) latencies.cache_writes.add(*times.cache_write);
  if (times.origin_read) latencies.origin_reads.add(*times.origin_read);
  if (times.origin_write) latencies.origin_writes.add(*times.origin_write);
}

void Meter::add(VolumeIndex volume, std::uint8_t io_class, const EngineCounters& counts,
                const RequestTimes& times) {
  const MutexLock lock(mutex_);
  count(volume, io_class, counts, times);
}

void Meter::add_request(VolumeIndex volume, std::uint8_t io_class, const EngineCounters& counts,
                        const RequestTimes& times, PreciseTime now) {
  const MutexLock lock(mutex_);
  count(volume, io_class, counts, times);
  errors_.note_request();
  last_request_ = now;
  if (times.origin_write) last_origin_write_ = now;
}

void Meter::add_hits(std::span<const ReadHit> hits) {
  const MutexLock lock(mutex_);
  EngineCounters counts;
  for (std::size_t n = 0; n < hits.size(); ++n) {
    const ReadHit& hit = hits[n];
    ++counts.reads.hits;
    counts.cache.bytes_read = counts.volume.bytes_read += hit.bytes;
    totals_.latencies.reads.add(hit.time);
    totals_.latencies.cache_reads.add(hit.time);
    errors_.note_request();
    last_request_ = std::max(last_request_, hit.started + hit.time);
    if (n + 1 == hits.size() || hits[n + 1].volume != hit.volume ||
        hits[n + 1].io_class != hit.io_class)
      count(hit.volume, hit.io_class, std::exchange(counts, {}), {});
  }
}

void Meter::add_damaged(std::uint64_t clean_blocks, std::uint64_t dirty_blocks) {
  const MutexLock lock(mutex_);
  totals_.damaged_clean_blocks += clean_blocks;
  totals_.damaged_dirty_blocks += dirty_blocks;
}

bool Meter::add_error(const EngineTuning& tuning) {
  const MutexLock lock(mutex_);
  return errors_.add(tuning);
}

void Meter::set_drain(const std::optional<Progress>& drain) {
  const MutexLock lock(mutex_);
  drain_ = drain;
}

void Meter::reset(VolumeIndex volume) {
  const MutexLock lock(mutex_);
  std::ranges::fill(by_volume_[std::to_underlying(volume)], EngineCounters{});
}

void Meter::reset_totals(const EngineStatistics& totals) {
  const MutexLock lock(mutex_);
  totals_ = {.evictions_before = totals.evictions,
             .commits_before = totals.commits,
             .checkpoints_before = totals.checkpoints,
             .metadata_bytes_before = totals.metadata_bytes_written};
}

void Meter::describe(CleaningView& view) const {
  const MutexLock lock(mutex_);
  view.last_request = last_request_;
  view.last_origin_write = last_origin_write_;
}

void Meter::describe(EngineStatistics& out, std::span<const VolumeIndex> volumes,
                     const EngineTuning& tuning) const {
  out.blocks_under_writeback = under_writeback_;
  out.writeback_rate_sectors = writeback_rate_;
  const MutexLock lock(mutex_);
  out.drain = drain_;
  out.decayed_errors = errors_.count(tuning);
  out.counters = totals_.counters;
  out.latencies = totals_.latencies;
  out.damaged_clean_blocks = totals_.damaged_clean_blocks;
  out.damaged_dirty_blocks = totals_.damaged_dirty_blocks;
  // A reset may have come since the caller read these.
  out.evictions -= std::min(out.evictions, totals_.evictions_before);
  out.commits -= std::min(out.commits, totals_.commits_before);
  out.checkpoints -= std::min(out.checkpoints, totals_.checkpoints_before);
  out.metadata_bytes_written -= std::min(out.metadata_bytes_written, totals_.metadata_bytes_before);
  for (IoClassStatistics& part : out.io_classes)
    part.counters = totals_.by_class[part.definition.id];
  for (std::size_t n = 0; n < volumes.size(); ++n) {
    const std::vector<EngineCounters>& by_class = by_volume_[std::to_underlying(volumes[n])];
    for (const EngineCounters& counters : by_class) out.volumes[n].counters += counters;
    for (IoClassStatistics& part : out.volumes[n].io_classes)
      part.counters = by_class[part.definition.id];
  }
}

}  // namespace adacsh::engine
