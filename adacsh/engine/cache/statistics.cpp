// Puts a cache's statistics together from its parts.

#include "adacsh/base/text.hpp"
#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

CacheState state_with(std::span<const VolumeStatistics> volumes) {
  const auto missed = [](const auto& volume) {
    return !volume.active && volume.held.dirty_blocks > 0;
  };
  return std::ranges::any_of(volumes, missed) ? CacheState::incomplete : CacheState::running;
}

void Cache::describe_parts(EngineStatistics& out, std::span<const VolumeIndex> volumes) const {
  out.memory_bytes = journal_->memory_bytes() + (fills_ ? fills_->capacity() * block_bytes : 0);
  out.commits = journal_->commits();
  out.checkpoints = journal_->checkpoints();
  out.metadata_bytes_written = media_->metadata_bytes_written();
  lines_.describe(out, volumes, now());
}

EngineStatistics Cache::statistics() const {
  hits_.flush();
  const MutexLock lock(mutex_);
  EngineStatistics out{
      .cache_id = to_hex(layout().id),
      .device = name(),
      .metadata_device = layout().separate_metadata ? media_->metadata().name() : "",
      .error =
          failure_code_ != 0 ? failure_code_.load() : journal_->failure().value_or(Error{}).code,
      .mode = tuning_->mode,
      .cleaning = tuning_->cleaning.policy,
      .promotion = tuning_->admission.promotion,
      .replacement = tuning_->replacement,
      .line_bytes = layout().line_bytes,
      .lines = layout().lines};
  for (const IoClass& io_class : tuning_->io_classes) out.io_classes.push_back({io_class});
  std::vector<VolumeIndex> indices;
  bool any_leaves = false;
  bool any_stays = false;
  for (const auto& volume : volumes_) {
    if (!volume) continue;
    const VolumeRecord record = volume->record();
    indices.push_back(volume->index());
    out.volumes.push_back({.number = record.number,
                           .name = printable(record.name),
                           .origin = printable(record.location),
                           .identity = printable(record.identity),
                           .size_bytes = record.size_bytes,
                           .active = volume->backing() != nullptr,
                           .io_classes = out.io_classes});
    any_leaves = any_leaves || volume->leaving();
    any_stays = any_stays || (out.volumes.back().active && !volume->leaving());
  }
  describe_parts(out, indices);
  meter_.describe(out, indices, *tuning_);

  for (VolumeStatistics& volume : out.volumes) {
    std::erase_if(volume.io_classes, [](const IoClassStatistics& part) {
      return part.held.lines == 0 && part.counters == EngineCounters{};
    });
  }
  std::ranges::sort(out.volumes, {}, &VolumeStatistics::number);
  out.state = any_leaves && !any_stays ? CacheState::detaching : state_with(out.volumes);
  if (failed()) out.state = CacheState::failed;
  return out;
}

void Cache::reset_counters(std::optional<VolumeNumber> only) {
  hits_.flush();
  const MutexLock lock(mutex_);
  for (const auto& volume : volumes_) {
    if (volume && (!only || volume->number() == *only)) meter_.reset(volume->index());
  }
  if (only) return;
  EngineStatistics totals;
  describe_parts(totals, {});
  meter_.reset_totals(totals);
}

}  // namespace adacsh::engine
