#include "adacsh/engine/cleaning/window.hpp"

#include <cerrno>

#include "adacsh/base/try.hpp"

namespace adacsh::engine {

Window::Window(CachedVolume& volume, DirtyBlocks& blocks, WriteBackKind kind)
    : volume_(volume),
      cache_(volume.cache()),
      blocks_(blocks),
      kind_(kind),
      buffer_(cache_.write_back_buffers()) {
  claimed_.reserve(max_blocks);
  fetches_.reserve(max_blocks);
  pieces_.reserve(max_blocks);
  written_.reserve(max_blocks);
}

std::size_t Window::lock_runs(std::span<const DirtyRun> runs) {
  RangeLocks& origin_writes = volume_.backing()->origin_writes();
  locks_[0].emplace(origin_writes, runs[0].first, runs[0].last());
  std::size_t n = 1;
  while (
      n < runs.size() &&
      locks_[n].emplace(origin_writes, runs[n].first, runs[n].last(), std::try_to_lock).is_held())
    ++n;
  return n;
}

Result<> Window::read(Outcome& outcome, EngineCounters& counts) {
  using Fate = DirtyBlocks::Claimed::Fate;
  fetches_.clear();
  for (const CachedBlock& block : claimed_)
    fetches_.push_back({block, blocks_of(buffer_.bytes(), fetches_.size())});
  ADACSH_TRY(read_and_check(cache_, fetches_, counts));
  for (std::size_t n = 0; n < claimed_.size(); ++n) {
    if (fetches_[n].error) claimed_[n].fate = Fate::unreadable;
  }
  blocks_.check(volume_.index(), claimed_);

  pieces_.clear();
  for (std::size_t n = 0; n < claimed_.size(); ++n) {
    const DirtyBlocks::Claimed& block = claimed_[n];
    if (block.fate == Fate::overwritten) fetches_[n].error.reset();
    fetches_[n].newly_damaged = block.state != BlockState::damaged;
    if (block.fate != Fate::sound) continue;
    for_each_sector_run(fetches_[n].sectors, fetches_[n].into,
                        [&](std::uint64_t start, auto bytes) {
                          append_piece(pieces_, offset_of(block.origin_block) + start, bytes);
                        });
  }
  report_errors(volume_, fetches_, counts);
  for (Fetch& fetch : fetches_) {
    if (fetch.error && !outcome.damage) outcome.damage = std::move(fetch.error);
  }
  return {};
}

/// Each block counts for its own class, and the errors for that of the first.
void Window::count(const EngineCounters& counts) {
  EngineCounters part = counts;
  part.cache.bytes_read = 0;
  for (std::size_t n = 0; n < claimed_.size(); ++n) {
    part.cache.bytes_read += block_bytes;
    if (claimed_[n].fate == DirtyBlocks::Claimed::Fate::sound)
      part.origin.bytes_written += std::popcount(fetches_[n].sectors) * sector_bytes;
    if (n + 1 == claimed_.size() || claimed_[n + 1].io_class != claimed_[n].io_class)
      cache_.meter().add(volume_.index(), claimed_[n].io_class, std::exchange(part, {}));
  }
}

Result<> Window::send_once(std::span<const DirtyRun> runs, Outcome& outcome) {
  claimed_.clear();
  const Ticket ticket = blocks_.claim(runs, claimed_);
  if (claimed_.empty()) return {};
  // Were the dirty entry lost, an older one might call other bytes clean.
  if (kind_ != WriteBackKind::salvage) ADACSH_TRY(cache_.journal().commit(ticket));
  EngineCounters counts;
  ADACSH_TRY(read(outcome, counts));

  const PreciseTime start = cache_.now();
  if (Result<> sent = volume_.backing()->origin().write_batch(pieces_); !sent) {
    outcome.origin_error = std::move(sent.error());
    ++counts.origin.write_errors;
  }
  outcome.origin_time = std::max(outcome.origin_time, cache_.now() - start);
  outcome.any_sent = true;
  count(counts);
  blocks_.mark_written(volume_.index(), claimed_, written_);
  return {};
}

/// A drain owes the origin some version of each block, so it goes back for those whose bytes
/// clients have taken from under it.
Result<> Window::send_all(std::span<const DirtyRun> runs, Outcome& outcome) {
  constexpr int most_attempts = 1000;
  for (int attempt = 0; attempt < most_attempts; ++attempt) {
    ADACSH_TRY(send_once(runs, outcome));
    if (kind_ < WriteBackKind::drain || outcome.origin_error) return {};
    missed_.clear();
    for (const DirtyBlocks::Claimed& block : claimed_) {
      if (block.fate == DirtyBlocks::Claimed::Fate::overwritten)
        missed_.push_back({volume_.index(), block.origin_block, 1});
    }
    if (missed_.empty()) return {};
    runs = missed_;
  }
  return fail(EBUSY, "clients write some blocks faster than they can be read; try again");
}

Result<Window::Outcome> Window::send(std::span<const DirtyRun> runs) {
  Outcome outcome{.runs = lock_runs(runs)};
  written_.clear();
  Result<> sent = catch_shortage([&] { return send_all(runs.first(outcome.runs), outcome); });
  if (!sent) {
    blocks_.release(volume_.index(), claimed_);
    blocks_.keep_dirty(volume_.index(), written_);
  }
  outcome.written = written_;
  for (std::optional<RangeLocks::Lock>& lock : locks_) lock.reset();
  ADACSH_TRY(std::move(sent));
  return outcome;
}

}  // namespace adacsh::engine
