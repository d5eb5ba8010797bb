#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "adacsh/base/clock.hpp"
#include "adacsh/directory/slots/slot_table.hpp"
#include "adacsh/engine/policy/streams.hpp"
#include "adacsh/engine/settings/classifier.hpp"
#include "adacsh/engine/types/statistics.hpp"

namespace adacsh::engine {

/// A request, as far as it bears on admission.
struct AdmissionRequest {
  VolumeNumber volume{};
  bool metadata = false;
  Direction direction{};
  std::uint64_t offset = 0;
  std::uint64_t bytes = 0;
  Key first_line{}, last_line{};
  bool any_line_cached = false;
  std::uint64_t free_lines = 0;
  PreciseTime now;
  const FlushHistory* flushes = nullptr;  ///< The volume's.
};

struct AdmissionDecision {
  std::uint8_t io_class = 0;
  std::optional<Bypass> bypass;
  Streams::Found stream;
};

/// Gives requests their IO class, and says which may bring lines in. It takes no lock.
class Admission {
 public:
  /// The rules of `tuning` must be valid.
  void retune(const EngineTuning& tuning, std::uint64_t lines);
  AdmissionDecision decide(const AdmissionRequest& request, Streams& streams);
  /// The class of the lines that a request of `io_class` reads ahead. None: it is not to read
  /// ahead.
  std::optional<std::uint8_t> read_ahead_class(std::uint8_t io_class) const;
  /// Reports how long the cache device took for one request.
  void note_cache_time(Direction direction, std::chrono::nanoseconds time, PreciseTime now);

  SequentialCutoff cutoff_of(VolumeNumber volume) const;
  std::uint64_t memory_bytes() const { return uses_.size() * sizeof(Uses); }

 private:
  /// Counts the uses of one line that is not cached.
  struct Uses {
    std::uint16_t tag = 0;
    std::uint16_t count = 0;
  };

  /// Sets `stream` if the request's stream is to hear of its answer.
  bool is_cut_off(const AdmissionRequest& request, Streams& streams, Streams::Found& found) const;
  std::optional<Bypass> refusal(const AdmissionRequest& request, std::uint8_t io_class,
                                bool cut_off);
  bool is_promoted(const AdmissionRequest& request);
  Uses& uses_of(Key line);

  AdmissionTuning tuning_;
  EngineMode mode_{};
  std::uint64_t lines_ = 0;
  Classifier classifier_;
  Classifier::ClassSet defined_, uncached_;
  std::vector<Uses> uses_;
  PreciseTime congested_until_{};
};

}  // namespace adacsh::engine
