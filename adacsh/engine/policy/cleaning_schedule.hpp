#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <optional>

#include "adacsh/base/clock.hpp"
#include "adacsh/engine/settings/settings.hpp"

namespace adacsh::engine {

/// What the schedule sees of a cache.
struct CleaningView {
  struct Share {
    std::uint64_t lines = 0;  ///< The most that can be dirty.
    std::uint64_t dirty_lines = 0;
  };

  PreciseTime now;
  std::uint64_t lines = 0;
  std::uint64_t line_bytes = 0;
  std::uint64_t dirty_lines = 0;
  std::array<Share, max_io_class_id + 1> classes{};  ///< By id.
  PreciseTime dirty_since, last_request, last_origin_write;
  bool emptying = false;
  bool writing_back = false;  ///< The mode is wb or wo.
};

struct CleaningOrder {
  enum class Cause : std::uint8_t { excess, max_age, alru, acp };
  Cause cause{};
  std::uint64_t max_lines = 0;
  std::chrono::seconds min_age{};
  std::optional<std::uint8_t> io_class;  ///< None: lines of any class.
  bool pressing = false;                 ///< The dirty limit is near.
};

/// Says when to write back, and how much. It takes no lock.
class CleaningSchedule {
 public:
  std::optional<CleaningOrder> next(const CleaningTuning& tuning, const CleaningView& view);
  void done(const CleaningOrder& order, std::uint64_t cleaned_bytes, PreciseTime now);
  /// The limit in force; 0 for none.
  std::uint64_t rate_sectors() const { return static_cast<std::uint64_t>(rate_bytes_ / 512); }

 private:
  /// The lines above `low` from the time that `high` is reached until none is left.
  struct Band {
    bool active = false;
    std::uint64_t excess(std::uint64_t dirty, std::uint64_t low, std::uint64_t high);
  };

  /// One band for the whole cache, and one for each class within its share.
  struct Bands {
    Band whole;
    std::array<Band, max_io_class_id + 1> classes;
    /// `marks` gives the low and the high mark for a count of lines.
    std::optional<CleaningOrder> excess(const CleaningView& view, const auto& marks);
  };

  void update_rate(const CleaningTuning& tuning, const CleaningView& view);
  std::optional<CleaningOrder> order_by_policy(const CleaningTuning& tuning,
                                               const CleaningView& view,
                                               std::optional<CleaningOrder> over_watermark,
                                               bool near_limit);

  Bands watermarks_, near_limit_, limit_;
  PreciseTime age_checked_{}, alru_slept_{}, acp_slept_{};
  std::optional<PreciseTime> rate_updated_;
  double rate_bytes_ = 0;  ///< A second.
  double credit_bytes_ = 0;
  double excess_byte_seconds_ = 0;
};

}  // namespace adacsh::engine
