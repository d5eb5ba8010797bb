#include "adacsh/engine/cleaning/write_back.hpp"

#include <cerrno>
#include <map>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/thread.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/cache/fetch.hpp"
#include "adacsh/engine/lines/dirty_blocks.hpp"
#include "adacsh/engine/types/retry.hpp"

namespace adacsh::engine {
namespace {

constexpr std::uint64_t max_run_blocks = 256;
constexpr std::uint64_t max_writers = 8;

class Batch {
 public:
  Batch(Cache& cache, std::span<const Key> lines, WriteBackKind kind)
      : cache_(cache),
        kind_(kind),
        tuning_(cache.tuning()->cleaning),
        blocks_(cache.lines(),
                kind == WriteBackKind::background ? StateSet{BlockState::dirty} : due_states),
        blocks_in_flight_(tuning_.max_bytes_in_flight > 0 ? blocks_for(tuning_.max_bytes_in_flight)
                                                          : max_run_blocks * max_writers),
        runs_(blocks_.runs_in(lines, std::min(max_run_blocks, blocks_in_flight_))),
        sent_(runs_.size()) {
    for (CachedVolume* volume : cache.volumes(Cache::Which::active)) {
      if (!std::ranges::binary_search(runs_, volume->index(), {}, &DirtyRun::volume)) continue;
      targets_.try_emplace(volume->index(), *volume, volume->backing()->losses());
    }
  }

  /// Nothing here may throw, or blocks would stay `written` and never be due again.
  WrittenBack write() {
    if (runs_.empty()) return {};
    send_all();
    for (auto& [index, target] : targets_) flush(target);
    if (const Result<> retired = retire(); !retired) note(retired.error(), false);
    const MutexLock lock(outcome_mutex_);
    outcome_.blocks = retired_blocks_;
    return std::move(outcome_);
  }

 private:
  /// A volume that the batch writes to.
  struct Target {
    Target(CachedVolume& cached, std::uint64_t losses_now) : volume(cached), losses(losses_now) {}
    CachedVolume& volume;
    const std::uint64_t losses;  ///< Its origin's, before the first write.
    std::atomic<bool> failed = false;
  };

  void send_all() {
    const std::uint64_t longest = std::ranges::max(runs_, {}, &DirtyRun::count).count;
    std::atomic<std::size_t> next = 0;
    const auto work = [&] {
      std::optional<AlignedBuffer> buffer;
      for (std::size_t n = next++; n < runs_.size(); n = next++) {
        const auto attempt = [&] {
          if (!buffer) buffer.emplace(longest * block_bytes);
          return send(runs_[n], sent_[n], buffer->bytes());
        };
        // A drain that fails costs more than a wait, whereas the cleaner comes again.
        const Result<> sent = kind_ == WriteBackKind::background ? catch_shortage(attempt)
                                                                 : retry_on_shortage(attempt);
        if (!sent) note(sent.error(), false);
        if (!sent && sent.error().code == ENOMEM) return;
      }
    };
    const std::uint64_t writers =
        cache_.host().threads ? std::min({blocks_in_flight_ / longest, runs_.size(), max_writers})
                              : 1;
    std::vector<std::jthread> helpers;
    for (std::uint64_t n = 1; n < writers; ++n) {
      // Fewer writers are only slower.
      if (!skip_on_shortage([&] { helpers.emplace_back() = start_thread(work); })) break;
    }
    work();
  }

  /// Fails for the cache's faults and for a lack of memory. The origin's are noted.
  Result<> send(const DirtyRun& run, std::vector<CacheBlock>& sent, std::span<std::byte> buffer) {
    Target& target = targets_.at(run.volume);
    Backing& backing = *target.volume.backing();
    if (target.failed) return {};
    std::vector<DirtyBlocks::Claimed> claimed;
    claimed.reserve(run.count);
    sent.reserve(run.count);
    const RangeLocks::Lock range(backing.origin_writes(), run.first, run.first + run.count - 1);
    const Ticket ticket = blocks_.claim(run, claimed);
    if (claimed.empty()) return {};
    struct Release {
      DirtyBlocks& blocks;
      VolumeIndex volume;
      std::span<const DirtyBlocks::Claimed> claimed;
      ~Release() { blocks.release(volume, claimed); }
    } const release{blocks_, run.volume, claimed};
    // Were the dirty entry lost, an older one might call other bytes clean.
    if (kind_ != WriteBackKind::salvage) ADACSH_TRY(cache_.journal().commit(ticket));

    using Fate = DirtyBlocks::Claimed::Fate;
    std::vector<Fetch> fetches;
    fetches.reserve(claimed.size());
    for (const CachedBlock& block : claimed) {
      fetches.push_back({block, blocks_of(buffer, block.origin_block - run.first)});
    }
    EngineCounters counts;
    ADACSH_TRY(read_and_check(cache_, fetches, counts));
    for (std::size_t n = 0; n < fetches.size(); ++n) {
      if (fetches[n].error) claimed[n].fate = Fate::unreadable;
    }
    blocks_.check(run.volume, claimed);
    std::vector<WritePiece> pieces;
    for (std::size_t n = 0; n < fetches.size(); ++n) {
      if (claimed[n].fate == Fate::overwritten) fetches[n].error.reset();
      fetches[n].newly_damaged = claimed[n].state != BlockState::damaged;
      if (claimed[n].fate != Fate::sound) continue;
      append_piece<const std::byte>(pieces, offset_of(claimed[n].origin_block), fetches[n].into);
    }
    report_errors(target.volume, fetches, counts);
    for (const Fetch& fetch : fetches) {
      if (fetch.error) note(*fetch.error, false);
    }
    Result<> result = backing.origin().write_batch(pieces);
    if (result && tuning_.fua) result = backing.flush();
    check_origin(target, result);

    blocks_.mark_written(run.volume, claimed, sent);
    counts.origin.bytes_written = sent.size() * block_bytes;
    if (!result) ++counts.origin.write_errors;
    cache_.meter().add(run.volume, claimed[0].io_class, counts);
    cache_.meter().add_under_writeback(std::ssize(sent));
    return {};
  }

  void flush(Target& target) {
    Backing& backing = *target.volume.backing();
    if (!target.failed) check_origin(target, backing.flush());
    if (target.failed || backing.losses() == target.losses) return;
    check_origin(target, catch_shortage([&]() -> Result<> {
                   return fail(EIO, backing.origin().name() +
                                        " failed a flush, and may have lost what was sent");
                 }));
  }

  Result<> retire() {
    const bool salvage = kind_ == WriteBackKind::salvage;
    // A payload that reached its place after the block was reused would overwrite it.
    Result<> placed = salvage ? Result<>{} : cache_.journal().place_payloads();
    Ticket ticket{};
    for (std::size_t n = 0; n < runs_.size(); ++n) {
      const VolumeIndex volume = runs_[n].volume;
      cache_.meter().add_under_writeback(-std::ssize(sent_[n]));
      if (!placed || targets_.at(volume).failed) {
        blocks_.keep_dirty(volume, sent_[n]);
        continue;
      }
      DirtyBlocks::ClassCounts retired{};
      ticket = std::max(ticket, blocks_.retire(volume, sent_[n], retired));
      for (std::size_t io_class = 0; io_class < retired.size(); ++io_class) {
        if (retired[io_class] == 0) continue;
        retired_blocks_ += retired[io_class];
        cache_.meter().add(volume, static_cast<std::uint8_t>(io_class),
                           {.cleaned_bytes = retired[io_class] * block_bytes});
      }
    }
    if (!placed || salvage) return placed;
    ADACSH_TRY(cache_.journal().commit(ticket));
    for (std::size_t n = 0; n < runs_.size(); ++n) blocks_.mark_clean(runs_[n].volume, sent_[n]);
    return {};
  }

  void check_origin(Target& target, const Result<>& result) {
    if (result) return;
    target.failed = true;
    note(result.error(), true);
  }

  void note(const Error& error, bool of_origin) {
    const MutexLock lock(outcome_mutex_);
    if (!outcome_.error || (of_origin && !outcome_.origin_failed)) outcome_.error = copy_of(error);
    outcome_.origin_failed = outcome_.origin_failed || of_origin;
  }

  Cache& cache_;
  const WriteBackKind kind_;
  const CleaningTuning tuning_;
  DirtyBlocks blocks_;
  const std::uint64_t blocks_in_flight_;
  const std::vector<DirtyRun> runs_;
  std::vector<std::vector<CacheBlock>> sent_;  ///< By run: the blocks that have gone to the origin.
  std::map<VolumeIndex, Target> targets_;
  std::uint64_t retired_blocks_ = 0;
  Mutex outcome_mutex_;
  WrittenBack outcome_ ADACSH_GUARDED_BY(outcome_mutex_);
};

}  // namespace

std::uint64_t batch_lines(const Layout& layout) { return 64 * mib / layout.line_bytes; }

WrittenBack write_back(Cache& cache, std::span<const Key> lines, WriteBackKind kind) {
  WrittenBack outcome = Batch(cache, lines, kind).write();
  cache.notice_failure();
  return outcome;
}

}  // namespace adacsh::engine
