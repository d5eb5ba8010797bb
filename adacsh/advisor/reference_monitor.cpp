#include "adacsh/advisor/reference_monitor.hpp"

#include <algorithm>

#include "adacsh/base/steps.hpp"

namespace adacsh {
namespace {

constexpr std::uint32_t monitor_samples = 8192;
// A few hot blocks would never fill the sample, and every hit would pay for it. So the sample is
// also halved after so many hits, until it is at the level where the cost no longer shows.
constexpr std::uint32_t hits_per_level = 1 << 15;
constexpr unsigned cheap_level = 7;

}  // namespace

ReferenceMonitor::ReferenceMonitor(Component component, TraceRecorder* recorder)
    : component_(component), recorder_(recorder), sampler_(monitor_samples) {}

void ReferenceMonitor::sampled_hit(Rabn rabn, bool moves_up, std::uint64_t sequence) {
  const bool tracing = tracing_.load(std::memory_order_relaxed);
  const auto lock = tracing ? std::unique_lock(mutex_) : std::unique_lock(mutex_, std::try_to_lock);
  if (!lock) return;
  mutex_.assume_held();
  if (tracing) recorder_->add({rabn, 1, component_, false, known_file_of(rabn)});
  const unsigned level = sampler_.level();
  if (is_sampled(sequence, counting_level(level))) {
    sampler_.count_reads(known_file_of(rabn), std::uint64_t{1} << counting_level(level));
  }
  if (!sampler_.read_again(number(rabn))) sampler_.read(number(rabn), known_file_of(rabn));
  if (moves_up) sampler_.drop(number(rabn));
  if (level < cheap_level && ++hits_at_level_ == hits_per_level) {
    hits_at_level_ = 0;
    sampler_.thin();
  }
  publish_level();
}

void ReferenceMonitor::sample(Use use, RabnRange rabns, bool stays, std::uint64_t weight) {
  for (Rabn rabn = rabns.first; rabn <= rabns.last; ++rabn) {
    const std::optional<FileNumber> file = known_file_of(rabn);
    if (tracing_ && use != Use::offer)
      recorder_->add({rabn, 1, component_, use == Use::write, file});
    if (use == Use::read) {
      sampler_.count_reads(file, weight);
      sampler_.read(number(rabn), file);
    } else if (stays) {
      sampler_.fill(number(rabn), file);
    }
    if (!stays) sampler_.drop(number(rabn));
  }
  publish_level();
}

ReferenceMonitor::Extents::const_iterator ReferenceMonitor::first_extent_from(Rabn rabn) const {
  return std::ranges::partition_point(
      extents_, [&](const KnownExtent& extent) { return extent.rabns.last < rabn; });
}

std::optional<FileNumber> ReferenceMonitor::known_file_of(Rabn rabn) const {
  const auto at = first_extent_from(rabn);
  if (at == extents_.end() || at->rabns.first > rabn) return std::nullopt;
  return at->file;
}

void ReferenceMonitor::learn_extent(Extent extent, FileNumber file) {
  if (extent.component != component_) return;
  forget_extents(extent.rabns);
  extents_.insert(first_extent_from(extent.rabns.first), {extent.rabns, file});
}

void ReferenceMonitor::forget_extents(RabnRange rabns) {
  const auto first = first_extent_from(rabns.first);
  const auto overlaps = [&](const KnownExtent& extent) { return extent.rabns.overlaps(rabns); };
  extents_.erase(first, std::find_if_not(first, extents_.cend(), overlaps));
}

void ReferenceMonitor::publish_level() {
  const unsigned level = tracing_ ? 0 : sampler_.level();
  if (hit_level_ != level) hit_level_ = level;
}

void ReferenceMonitor::set_tracing(bool tracing) {
  const MutexLock lock(mutex_);
  tracing_ = tracing;
  publish_level();
}

void ReferenceMonitor::reset_counts() {
  const MutexLock lock(mutex_);
  sampler_.reset_counts();
}

std::vector<MissCurve> ReferenceMonitor::curves(std::uint32_t block_bytes) const {
  std::vector<MissCurve> found;
  for (std::size_t cursor = 0;; pause_between_steps()) {
    const MutexLock lock(mutex_);
    if (!sampler_.append_curves(component_, block_bytes, found, cursor)) return found;
  }
}

}  // namespace adacsh
