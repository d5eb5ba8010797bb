#include "adacsh/engine/policy/cleaning_schedule.hpp"

#include <algorithm>

namespace adacsh::engine {
namespace {

using Cause = CleaningOrder::Cause;

// The controller would work off an excess in 40 seconds, and speeds up while one lasts.
constexpr double proportional_seconds = 40;
constexpr double integral_square_seconds = 10'000;
constexpr double least_controlled_rate_bytes = 4096;

std::uint64_t share_of(const CleaningView& view, std::uint32_t percent) {
  return view.lines * percent / 100;
}

}  // namespace

std::uint64_t CleaningSchedule::Band::excess(std::uint64_t dirty, std::uint64_t low,
                                             std::uint64_t high) {
  active = dirty > low && (active || dirty >= high);
  return active ? dirty - low : 0;
}

std::optional<CleaningOrder> CleaningSchedule::Bands::excess(const CleaningView& view,
                                                             const auto& marks) {
  std::optional<CleaningOrder> order;
  for (std::size_t id = 0; id < view.classes.size(); ++id) {
    const auto [low, high] = marks(view.classes[id].lines);
    const std::uint64_t lines = classes[id].excess(view.classes[id].dirty_lines, low, high);
    if (lines == 0 || (order && order->max_lines >= lines)) continue;
    order = {.cause = Cause::excess, .max_lines = lines, .io_class = static_cast<std::uint8_t>(id)};
  }
  const auto [low, high] = marks(view.lines);
  const std::uint64_t lines = whole.excess(view.dirty_lines, low, high);
  return lines > 0 ? CleaningOrder{Cause::excess, lines} : order;
}

void CleaningSchedule::update_rate(const CleaningTuning& tuning, const CleaningView& view) {
  const double seconds =
      std::chrono::duration<double>(view.now - rate_updated_.value_or(view.now)).count();
  rate_updated_ = view.now;
  rate_bytes_ = static_cast<double>(tuning.rate_sectors) * 512;
  const std::uint64_t target = share_of(view, tuning.target_percent);
  const auto excess_bytes = static_cast<double>(
      (view.dirty_lines - std::min(view.dirty_lines, target)) * view.line_bytes);
  // Unused credit means that the origin is the limit, and a higher rate would not help.
  if (credit_bytes_ <= 0) excess_byte_seconds_ += excess_bytes * seconds;
  if (excess_bytes == 0 || tuning.target_percent == 0) excess_byte_seconds_ = 0;
  if (tuning.target_percent > 0) {
    rate_bytes_ = std::max(
        {rate_bytes_, least_controlled_rate_bytes,
         excess_bytes / proportional_seconds + excess_byte_seconds_ / integral_square_seconds});
  }
  credit_bytes_ =
      rate_bytes_ == 0 ? 0 : std::min(credit_bytes_ + rate_bytes_ * seconds, rate_bytes_);
}

std::optional<CleaningOrder> CleaningSchedule::order_by_policy(
    const CleaningTuning& tuning, const CleaningView& view,
    std::optional<CleaningOrder> over_watermark, bool near_limit) {
  if (view.now - view.dirty_since < tuning.delay) return std::nullopt;
  const bool paused = view.now - view.last_origin_write < tuning.pause;
  if (over_watermark && tuning.policy != Cleaning::nop && (!paused || near_limit))
    return over_watermark;
  if (paused) return std::nullopt;
  if (tuning.target_percent > 0) {
    const std::uint64_t target = share_of(view, tuning.target_percent);
    if (view.dirty_lines <= target) return std::nullopt;
    return CleaningOrder{Cause::excess, view.dirty_lines - target};
  }
  if (tuning.policy == Cleaning::acp && view.now - acp_slept_ >= tuning.acp_wake_up) {
    return CleaningOrder{Cause::acp, tuning.acp_max_lines};
  }
  if (tuning.policy == Cleaning::alru && view.now - alru_slept_ >= tuning.alru_wake_up) {
    if (view.now - view.last_request >= tuning.alru_idle) {
      return CleaningOrder{Cause::alru, tuning.alru_max_lines, tuning.alru_staleness};
    }
    alru_slept_ = view.now;
  }
  return std::nullopt;
}

std::optional<CleaningOrder> CleaningSchedule::next(const CleaningTuning& tuning,
                                                    const CleaningView& view) {
  update_rate(tuning, view);
  auto over_watermark = watermarks_.excess(view, [&](std::uint64_t lines) {
    const std::uint64_t high = lines * tuning.high_watermark_percent / 100;
    return std::pair{std::min(lines * tuning.low_watermark_percent / 100, high), high};
  });
  const auto near_limit = near_limit_.excess(view, [&](std::uint64_t lines) {
    const std::uint64_t limit = lines * tuning.dirty_limit_percent / 100;
    const std::uint64_t high = lines * tuning.high_watermark_percent / 100;
    const std::uint64_t near = high < limit ? (high + limit) / 2 : limit - limit / 4;
    return std::pair{near - std::min(near, limit / 16), near};
  });
  if (near_limit) {
    if (!over_watermark) over_watermark = near_limit;
    over_watermark->pressing = true;
  }
  auto over_limit = limit_.excess(view, [&](std::uint64_t lines) {
    const std::uint64_t limit = lines * tuning.dirty_limit_percent / 100;
    return std::pair{limit - (limit + 15) / 16, limit};
  });

  if (over_limit) over_limit->pressing = true;

  if (view.dirty_lines == 0) return std::nullopt;
  if (view.emptying) return CleaningOrder{Cause::excess, view.dirty_lines};
  if (!tuning.running) return std::nullopt;
  if (over_limit) return over_limit;
  if (tuning.max_age.count() > 0 && view.now - age_checked_ >= tuning.max_age / 4) {
    return CleaningOrder{Cause::max_age,
                         view.dirty_lines,
                         std::chrono::floor<Seconds>(tuning.max_age),
                         {},
                         near_limit.has_value()};
  }
  if (rate_bytes_ > 0 && credit_bytes_ <= 0) return std::nullopt;
  auto order = view.writing_back
                   ? order_by_policy(tuning, view, over_watermark, near_limit.has_value())
                   : CleaningOrder{Cause::excess, view.dirty_lines};
  if (order && rate_bytes_ > 0) {
    const std::uint64_t allowed = static_cast<std::uint64_t>(credit_bytes_) / view.line_bytes;
    order->max_lines = std::min(order->max_lines, std::max<std::uint64_t>(allowed, 1));
  }
  return order;
}

void CleaningSchedule::done(const CleaningOrder& order, std::uint64_t cleaned_bytes,
                            PreciseTime now) {
  if (rate_bytes_ > 0) {
    credit_bytes_ = std::max(credit_bytes_ - static_cast<double>(cleaned_bytes),
                             -std::max<double>(rate_bytes_, max_line_bytes));
  }
  if (order.cause == Cause::acp) acp_slept_ = now;
  // With nothing cleaned, what is left is too young, cannot be read, or has no origin that takes
  // it.
  const PreciseTime checked = cleaned_bytes == 0 ? now : PreciseTime{};
  if (order.cause == Cause::max_age) age_checked_ = checked;
  if (order.cause == Cause::alru) alru_slept_ = checked;
}

}  // namespace adacsh::engine
