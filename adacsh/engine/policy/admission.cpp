#include "adacsh/engine/policy/admission.hpp"

#include <algorithm>

#include "adacsh/base/hash.hpp"

namespace adacsh::engine {

void Admission::retune(const EngineTuning& tuning, std::uint64_t lines) {
  if (tuning.admission.congested_read != tuning_.congested_read ||
      tuning.admission.congested_write != tuning_.congested_write) {
    congested_until_ = {};
  }
  tuning_ = tuning.admission;
  mode_ = tuning.mode;
  lines_ = lines;
  classifier_ = Classifier(tuning.io_classes);
  defined_.reset();
  for (const IoClass& io_class : tuning.io_classes) {
    defined_.set(io_class.id);
    uncached_[io_class.id] = io_class.max_percent == 0;
  }
  if (tuning_.promotion == Promotion::always) {
    uses_ = std::vector<Uses>();
  } else {
    uses_.resize(std::max<std::uint64_t>(lines / 2, 65'536));
  }
}

SequentialCutoff Admission::cutoff_of(VolumeNumber volume) const {
  const auto own = tuning_.volume_cutoffs.find(volume);
  return own == tuning_.volume_cutoffs.end() ? tuning_.cutoff : own->second;
}

std::optional<std::uint8_t> Admission::read_ahead_class(std::uint8_t io_class) const {
  if (!defined_[prefetch_io_class_id]) return io_class;
  if (uncached_[prefetch_io_class_id]) return std::nullopt;
  return prefetch_io_class_id;
}

bool Admission::is_cut_off(const AdmissionRequest& request, Streams& streams,
                           Streams::Found& found) const {
  const SequentialCutoff cutoff = cutoff_of(request.volume);
  if (cutoff.policy == CutoffPolicy::never || cutoff.threshold_bytes == 0) return false;
  std::uint64_t length = request.bytes;
  if (tuning_.sequential_merge) {
    const bool writes = request.direction == Direction::write;
    // A log gains nothing from a cache that writes through.
    found = streams.advance({request.offset, request.bytes, writes, cutoff.promotion_count,
                             writes && writes_back(mode_) ? request.flushes : nullptr});

    length = found.bytes;
  }
  const bool full = request.free_lines <= number(request.last_line) - number(request.first_line);
  return length >= cutoff.threshold_bytes && (cutoff.policy == CutoffPolicy::always || full);
}

Admission::Uses& Admission::uses_of(Key line) {
  const std::uint64_t hash = scramble(number(line));
  Uses& uses = uses_[scale_to(static_cast<std::uint32_t>(hash >> 32),
                              static_cast<std::uint32_t>(uses_.size()))];
  const auto tag = static_cast<std::uint16_t>(hash);
  if (uses.tag != tag) uses = {tag, 0};
  return uses;
}

bool Admission::is_promoted(const AdmissionRequest& request) {
  if (tuning_.promotion == Promotion::always || request.any_line_cached ||
      (lines_ - request.free_lines) * 100 < lines_ * tuning_.nhit_trigger_percent) {
    return true;
  }
  std::uint32_t most = 0;
  std::uint64_t line = number(request.first_line);
  // The lines of a large request push each other out of the table, so its busiest one decides.
  for (; line <= number(request.last_line); ++line) {
    most = std::max<std::uint32_t>(most, ++uses_of(Key{line}).count);
  }
  if (most < tuning_.nhit_threshold) return false;
  while (line-- > number(request.first_line)) uses_of(Key{line}).count = 0;
  return true;
}

std::optional<Bypass> Admission::refusal(const AdmissionRequest& request, std::uint8_t io_class,
                                         bool cut_off) {
  const EngineMode excluding =
      request.direction == Direction::read ? EngineMode::wo : EngineMode::wa;
  if (request.now < congested_until_) return Bypass::congested;
  if (mode_ == excluding || mode_ == EngineMode::pt) return Bypass::mode;
  if (tuning_.metadata_only && !request.metadata) return Bypass::metadata_only;
  if (uncached_[io_class]) return Bypass::io_class;
  if (cut_off) return Bypass::sequential;
  if (!is_promoted(request)) return Bypass::promotion;
  return std::nullopt;
}

AdmissionDecision Admission::decide(const AdmissionRequest& request, Streams& streams) {
  AdmissionDecision decision;
  decision.io_class =
      classifier_.classify({request.volume, request.direction, request.offset, request.bytes});
  const bool cut_off = is_cut_off(request, streams, decision.stream);
  decision.bypass = refusal(request, decision.io_class, cut_off);
  return decision;
}

void Admission::note_cache_time(Direction direction, std::chrono::nanoseconds time,
                                PreciseTime now) {
  const auto limit =
      direction == Direction::read ? tuning_.congested_read : tuning_.congested_write;
  if (limit.count() == 0 || time <= limit) return;
  // The device gets ten times as long to catch up, and then a request finds out whether it has.
  const auto rest = std::min<std::chrono::nanoseconds>(10 * time, std::chrono::seconds{1});
  congested_until_ = std::max(congested_until_, now + rest);
}

}  // namespace adacsh::engine
