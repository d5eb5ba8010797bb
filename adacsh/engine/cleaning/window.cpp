#include "adacsh/engine/cleaning/window.hpp"

#include "adacsh/base/try.hpp"

namespace adacsh::engine {

Window::Window(CachedVolume& volume, DirtyBlocks& blocks, bool commits)
    : volume_(volume),
      cache_(volume.cache()),
      blocks_(blocks),
      commits_(commits),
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

Result<Window::Outcome> Window::send_claimed(Ticket ticket) {
  Outcome outcome;
  if (claimed_.empty()) return outcome;
  // Were the dirty entry lost, an older one might call other bytes clean.
  if (commits_) ADACSH_TRY(cache_.journal().commit(ticket));
  EngineCounters counts;
  ADACSH_TRY(read(outcome, counts));

  const PreciseTime start = cache_.now();
  if (Result<> sent = volume_.backing()->origin().write_batch(pieces_); !sent) {
    outcome.origin_error = std::move(sent.error());
    ++counts.origin.write_errors;
  }
  outcome.origin_time = cache_.now() - start;
  count(counts);
  written_.clear();
  blocks_.mark_written(volume_.index(), claimed_, written_);
  outcome.written = written_;
  return outcome;
}

Result<Window::Outcome> Window::send(std::span<const DirtyRun> runs) {
  runs = runs.first(lock_runs(runs));
  claimed_.clear();
  const Ticket ticket = blocks_.claim(runs, claimed_);
  Result<Outcome> outcome = catch_shortage([&] { return send_claimed(ticket); });
  if (outcome) {
    outcome->runs = runs.size();
  } else {
    blocks_.release(volume_.index(), claimed_);
  }
  for (std::optional<RangeLocks::Lock>& lock : locks_) lock.reset();
  return outcome;
}

}  // namespace adacsh::engine
