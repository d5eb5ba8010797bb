#include "adacsh/engine/cleaning/write_back.hpp"

#include <cerrno>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/cleaning/window.hpp"
#include "adacsh/engine/types/retry.hpp"

namespace adacsh::engine {
namespace {

/// Each lane is a thread with a window of its own.
constexpr std::uint64_t max_lanes = WriteBackDepth::most / Window::max_runs;
/// While so many lanes are at work in the whole cache, a batch gets only one.
constexpr std::uint64_t max_shared_lanes = 32;
constexpr std::chrono::milliseconds longest_background_batch{500};

class Batch {
 public:
  Batch(CachedVolume& volume, std::span<const Key> lines, WriteBackKind kind)
      : volume_(volume),
        cache_(volume.cache()),
        backing_(*volume.backing()),
        kind_(kind),
        tuning_(cache_.tuning()->cleaning),
        start_(cache_.now()),
        losses_(backing_.losses()),
        max_blocks_in_flight_(
            tuning_.max_bytes_in_flight > 0 ? blocks_for(tuning_.max_bytes_in_flight) : UINT64_MAX),
        lines_(lines),
        blocks_(cache_.lines(), in_background() ? StateSet{BlockState::dirty} : due_states),
        runs_(blocks_.runs_in(lines, std::min(Window::max_blocks, max_blocks_in_flight_))),
        depth_(volume.write_back_depth()) {
    std::uint64_t blocks = 0;
    for (const DirtyRun& run : runs_) blocks += run.count;
    written_.reserve(blocks);
  }

  /// Nothing here may throw, or blocks would stay `written` and never be due again.
  WrittenBack write() {
    if (runs_.empty()) return {};
    cache_.lines().set_being_cleaned(volume_.index(), true);
    send_all();
    const MutexLock lock(mutex_);
    flush();
    cache_.meter().add_under_writeback(-std::ssize(written_));
    if (const Result<> retired = retire(); !retired) note(retired.error(), false);
    cache_.lines().set_being_cleaned(volume_.index(), false);
    outcome_.any_due = true;
    if (next_run_ < runs_.size() && !outcome_.error)
      outcome_.lines_left = blocks_.lines_from(runs_[next_run_], lines_);
    return std::move(outcome_);
  }

 private:
  /// The runs of one window.
  struct Share {
    std::span<const DirtyRun> runs;
    std::uint64_t blocks = 0, weight = 0;
    std::uint64_t weight_in_flight = 0;  ///< With this share, when it was taken.
  };

  bool in_background() const { return kind_ < WriteBackKind::drain; }

  /// A drain that fails costs more than a wait, whereas the cleaner comes again.
  auto despite_shortage(const auto& step) const {
    return in_background() ? catch_shortage(step) : retry_on_shortage(step);
  }

  void send_all() {
    if (cache_.workers() != nullptr && cache_.write_back_buffers().lent() < max_shared_lanes)
      lanes_ = std::min({max_lanes, runs_.size(), max_blocks_in_flight_});
    TaskGroup helpers(cache_.workers(), *cache_.host().clock);
    std::optional<Window> window;
    const auto open = [this](std::optional<Window>& opened) {
      opened.emplace(volume_, blocks_, kind_);
    };
    if (const Result<> opened = despite_shortage([&] { open(window); }); !opened) {
      const MutexLock lock(mutex_);
      return note(opened.error(), false);
    }
    for (std::uint64_t n = 1; n < lanes_; ++n) {
      // Fewer lanes are only slower.
      skip_on_shortage([&] {
        Workers::Task lane = [this, open] {
          std::optional<Window> own;
          open(own);
          run_lane(*own);
        };
        helpers.try_start(lane);
      });
    }
    run_lane(*window);
  }

  void run_lane(Window& window) {
    for (Share share = take_share(); !share.runs.empty(); share = take_share()) {
      std::chrono::nanoseconds slowest{};
      for (std::span runs = share.runs; !runs.empty();) {
        Result<Window::Outcome> sent = despite_shortage([&] {
          Result<Window::Outcome> attempt = window.send(runs);
          if (!attempt && attempt.error().code == ENOMEM) throw std::bad_alloc();
          return attempt;
        });
        if (sent && !sent->origin_error && tuning_.fua) {
          if (Result<> flushed = backing_.flush(); !flushed)
            sent->origin_error = std::move(flushed.error());
        }
        if (!take_outcome(sent)) break;
        slowest = std::max(slowest, sent->origin_time);
        runs = runs.subspan(sent->runs);
      }
      end_share(share, slowest);
    }
  }

  bool is_over(PreciseTime now) const ADACSH_REQUIRES(mutex_) {
    if (next_run_ == runs_.size() || given_up_) return true;
    return in_background() && next_run_ > 0 &&
           (now - start_ >= longest_background_batch ||
            cache_.turns().is_awaited(Duty::write_back, volume_.index()));
  }

  std::uint64_t allowed_weight(PreciseTime now) ADACSH_REQUIRES(mutex_) {
    const std::uint64_t done = backing_.requests_done();
    depth_.note_clients(backing_.requests_begun(), done, now);
    if (!in_background()) return depth_.allowed(Urgency::awaited, now);
    return depth_.allowed(kind_ == WriteBackKind::pressing ? Urgency::pressing : Urgency::routine,
                          now);
  }

  /// Waits until the origin may have more in flight. The share is empty at the batch's end.
  Share take_share() {
    MutexLock lock(mutex_);
    for (PreciseTime now = cache_.now(); !is_over(now); now = cache_.now()) {
      const std::uint64_t allowed = allowed_weight(now);
      const std::uint64_t max_runs = tuning_.fua ? 1 : Window::max_runs;
      const std::uint64_t max_blocks = (max_blocks_in_flight_ - 1) / lanes_ + 1;
      const std::size_t first = next_run_;
      Share share;
      while (next_run_ < runs_.size() && next_run_ - first < max_runs &&
             weight_in_flight_ < allowed && share.weight * lanes_ < allowed &&
             share.blocks < max_blocks) {
        const std::uint64_t count = runs_[next_run_].count;
        if (share.blocks + count > Window::max_blocks ||
            blocks_in_flight_ + count > max_blocks_in_flight_)
          break;
        ++next_run_;
        share.blocks += count;
        blocks_in_flight_ += count;
        share.weight += WriteBackDepth::weight_of(count);
        weight_in_flight_ += WriteBackDepth::weight_of(count);
      }
      share.runs = std::span(runs_).subspan(first, next_run_ - first);
      share.weight_in_flight = weight_in_flight_;
      if (!share.runs.empty()) {
        if (weight_in_flight_ < allowed) share_ended_.notify_one();
        return share;
      }
      lock.wait(share_ended_);
    }
    share_ended_.notify_all();
    return {};
  }

  /// Says whether the batch goes on.
  bool take_outcome(const Result<Window::Outcome>& sent) {
    const MutexLock lock(mutex_);
    if (!sent) {
      note(sent.error(), false);
      given_up_ = true;
      return false;
    }
    written_.insert(written_.end(), sent->written.begin(), sent->written.end());
    cache_.meter().add_under_writeback(std::ssize(sent->written));
    any_sent_ = any_sent_ || sent->any_sent;
    if (sent->damage) note(*sent->damage, false);
    if (sent->origin_error) note(*sent->origin_error, true);
    return !given_up_;
  }

  void end_share(const Share& share, std::chrono::nanoseconds origin_time) {
    const MutexLock lock(mutex_);
    if (!given_up_) depth_.note_writes(share.weight, share.weight_in_flight, origin_time);
    blocks_in_flight_ -= share.blocks;
    weight_in_flight_ -= share.weight;
  }

  void flush() ADACSH_REQUIRES(mutex_) {
    if (outcome_.origin_failed || !any_sent_) return;
    const Result<> flushed = catch_shortage([&]() -> Result<> {
      ADACSH_TRY(backing_.flush());
      if (backing_.losses() == losses_) return {};
      return fail(EIO,
                  backing_.origin().name() + " failed a flush, and may have lost what was sent");
    });
    if (!flushed) note(flushed.error(), true);
  }

  Result<> retire() ADACSH_REQUIRES(mutex_) {
    const VolumeIndex volume = volume_.index();
    const bool salvage = kind_ == WriteBackKind::salvage;
    // A payload that reached its place after the block was reused would overwrite it.
    Result<> placed = salvage ? Result<>{} : cache_.journal().place_payloads();
    if (!placed || outcome_.origin_failed) {
      blocks_.keep_dirty(volume, written_);
      return placed;
    }
    DirtyBlocks::ClassCounts retired{};
    const Ticket ticket = blocks_.retire(volume, written_, retired);
    for (std::size_t io_class = 0; io_class < retired.size(); ++io_class) {
      if (retired[io_class] == 0) continue;
      outcome_.blocks += retired[io_class];
      cache_.meter().add(volume, static_cast<std::uint8_t>(io_class),
                         {.cleaned_bytes = retired[io_class] * block_bytes});
    }
    if (salvage) return {};
    ADACSH_TRY(cache_.journal().commit(ticket));
    blocks_.mark_clean(volume, written_);
    return {};
  }

  void note(const Error& error, bool of_origin) ADACSH_REQUIRES(mutex_) {
    if (!outcome_.error || (of_origin && !outcome_.origin_failed)) outcome_.error = copy_of(error);
    if (of_origin) outcome_.origin_failed = given_up_ = true;
  }

  CachedVolume& volume_;
  Cache& cache_;
  Backing& backing_;
  const WriteBackKind kind_;
  const CleaningTuning tuning_;
  const PreciseTime start_;
  const std::uint64_t losses_;  ///< The origin's, before the first write.
  const std::uint64_t max_blocks_in_flight_;
  const std::span<const Key> lines_;
  DirtyBlocks blocks_;
  const std::vector<DirtyRun> runs_;
  std::uint64_t lanes_ = 1;  ///< Set before they start.

  Mutex mutex_;  ///< Held across I/O only once the lanes have ended.
  std::condition_variable share_ended_;
  WriteBackDepth& depth_ ADACSH_GUARDED_BY(mutex_);
  std::size_t next_run_ ADACSH_GUARDED_BY(mutex_) = 0;
  std::uint64_t blocks_in_flight_ ADACSH_GUARDED_BY(mutex_) = 0;
  std::uint64_t weight_in_flight_ ADACSH_GUARDED_BY(mutex_) = 0;
  bool given_up_ ADACSH_GUARDED_BY(mutex_) = false;
  bool any_sent_ ADACSH_GUARDED_BY(mutex_) = false;
  std::vector<CacheBlock> written_ ADACSH_GUARDED_BY(mutex_);
  WrittenBack outcome_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace

std::uint64_t batch_lines(const Layout& layout) { return 64 * mib / layout.line_bytes; }

WrittenBack write_back(CachedVolume& volume, std::span<const Key> lines, WriteBackKind kind) {
  WrittenBack outcome = Batch(volume, lines, kind).write();
  volume.cache().notice_failure();
  return outcome;
}

}  // namespace adacsh::engine
