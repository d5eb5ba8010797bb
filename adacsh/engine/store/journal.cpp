#include "adacsh/engine/store/journal.hpp"

#include <thread>

#include "adacsh/base/assert.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/types/retry.hpp"

namespace adacsh::engine {
namespace {

/// A checkpoint may write both tables whole, so it waits for many changes. Recovery reads them all,
/// which bounds their count in a large cache.
std::uint64_t blocks_between_checkpoints(const Layout& layout) {
  const std::uint64_t changes = std::max<std::uint64_t>(layout.data_blocks() / 8, 4'000'000);
  return std::min(layout.ring_blocks() / 2, blocks_for(changes * RecordHeader::change_bytes));
}

}  // namespace

Journal::Journal(Media& media, Start start, StagingArea staging, EntrySource present_entries)
    : media_(media),
      nonce_(start.root.journal_nonce),
      first_generation_(start.root.generation),
      staging_(std::move(staging)),
      writer_(media, staging_, nonce_, std::move(start.end)),
      undo_(staging_.capacity()),
      recorded_(staging_.last()),
      last_(recorded_),
      staged_(media.layout().record_blocks),
      changed_pages_(std::move(start.changed_pages)),
      start_(start.root.journal_position),
      end_(writer_.position()),
      sealed_(changed_pages_.empty()),
      durable_(staging_.committed().ticket),
      placed_(durable()),
      table_(
          media,
          [this, present = std::move(present_entries)](CacheBlock first, std::span<Entry> entries) {
            const bool given = present(first, entries);
            undo_waiting(first, entries);
            return given && !broken();  // A broken journal keeps nothing to undo changes with.
          }),
      pages_to_write_(media.layout()),
      used_pages_(start.root.used_pages),
      root_(std::move(start.root)) {
  for (auto* payloads : {&unplaced_, &placing_}) payloads->reserve(media.layout().record_blocks);
  placing_writes_.reserve(media.layout().record_blocks);

  ADACSH_CHECK(start.replaced.size() == last() - durable());
  Ticket ticket = durable();
  for (const Entry& replaced : start.replaced) {
    const StagedChange staged = staging_.change_at(ticket = ticket + 1).value();
    undo_of(ticket) = {staged.change.block, replaced};
    if (staged.change.source != Source::none) ++dirty_recorded_;
    if (staged.buffer != no_buffer)
      staged_.insert(staged.change.block, staged_.take(staged.buffer));
  }
  any_staged_ = staged_.blocks() > 0;
}

template <typename Step>
Result<> Journal::break_on_error(Step step) {
  Result<> result = retry_on_shortage([&] {
    Result<> attempt = step();
    if (!attempt && attempt.error().code == ENOMEM && !broken())
      throw std::bad_alloc();  // The device's own.
    return attempt;
  });
  if (result) return result;
  const MutexLock lock(mutex_);
  if (!failure_) failure_ = copy_of(result.error());
  broken_ = true;
  changed_.notify_all();
  return result;
}

Result<> Journal::unbroken() const {
  if (!broken()) return {};
  return std::unexpected(*failure());
}

std::optional<Error> Journal::failure() const {
  const MutexLock lock(mutex_);
  return failure_ ? std::optional(copy_of(*failure_)) : std::nullopt;
}

bool Journal::has_room(std::uint64_t changes) const {
  return broken() ||
         recorded_ - durable() + std::min(changes, staging_.capacity()) <= staging_.capacity();
}

Ticket Journal::record(const StagedChange& staged, const Entry& replaced) {
  constexpr auto relaxed = std::memory_order_relaxed;
  recorded_ = recorded_ + 1;
  if (!broken()) {
    ADACSH_CHECK(recorded_ - durable() <= staging_.capacity());
    staging_.append(staged);
    undo_of(recorded_) = {staged.change.block, replaced};
  }
  if (staged.change.source != Source::none)
    dirty_recorded_.store(dirty_recorded_.load(relaxed) + 1, relaxed);
  if (staged.buffer != no_buffer) {
    const MutexLock lock(mutex_);
    staged_.insert(staged.change.block, staged.buffer);
    if (staged_.blocks() == 1) any_staged_ = true;
    if (staged_.blocks() == max_buffers_at_once()) hurry();
  }
  if (recorded_ - durable() == staging_.capacity() / 4) hurry();
  if (!staged.continues) last_.store(recorded_, std::memory_order_release);
  return recorded_;
}

std::uint64_t Journal::uncommitted_dirty_blocks() const {
  const std::uint64_t committed = dirty_committed_;
  return dirty_recorded_ - committed;
}

void Journal::undo_waiting(CacheBlock first, std::span<Entry> entries) {
  const MutexLock lock(mutex_);
  const Ticket committed = durable();
  for (std::uint64_t n = std::min(last() - committed, staging_.capacity()); n > 0; --n) {
    const Undo& undo = undo_of(committed + n);
    if (const std::uint64_t at = number(undo.block) - number(first); at < entries.size())
      entries[at] = undo.entry;
  }
}

bool Journal::read_staged(CacheBlock block, std::span<std::byte> into) const {
  if (!any_staged_) return false;
  const MutexLock lock(mutex_);
  const StagingBuffer buffer = staged_.find(block);
  if (buffer != no_buffer) copy_bytes(staging_.bytes_of(buffer), into);
  return buffer != no_buffer;
}

bool Journal::overfull() const {
  const Ticket committed = durable_;
  return (last() - committed) * 2 >= staging_.capacity();
}

std::uint64_t Journal::memory_bytes() const {
  return staging_.size_bytes() + writer_.memory_bytes() + undo_.size() * sizeof(Undo) +
         TableWriter::memory_bytes(media_.layout());
}

Result<> Journal::take_buffers(std::span<StagingBuffer> buffers) {
  ADACSH_ASSERT(buffers.size() <= max_buffers_at_once());
  MutexLock lock(mutex_);
  while (staged_.free_buffers() < buffers.size() && !failure_) {
    const bool must_commit = unplaced_.empty() && !before_placing_;
    const Ticket committed = durable();
    const Ticket next = std::min(committed + 1, last());
    lock.unlock();
    // With nothing to commit, other threads have the buffers and are about to record them.
    if (must_commit && next == committed) std::this_thread::yield();
    ADACSH_TRY(must_commit ? commit(next) : place_payloads());
    lock.lock();
  }
  if (failure_) return std::unexpected(copy_of(*failure_));
  for (StagingBuffer& buffer : buffers) buffer = staged_.take();
  return {};
}

// A broken journal has staged nothing since it broke.
Result<> Journal::preserve(Ticket ticket) {
  return staging_.outlives_process() && !broken() ? Result<>{} : commit(ticket);
}

Result<> Journal::commit(Ticket ticket) {
  if (durable() >= ticket) return {};
  MutexLock lock(mutex_);
  while (durable() < ticket) {
    if (committing_) {
      lock.wait(changed_);
    } else {
      ADACSH_TRY(write_record());
    }
  }
  return {};
}

Result<> Journal::seal() {
  const MutexLock lock(mutex_);
  if (sealed_ || committing_) return {};
  return write_record();
}

Result<> Journal::write_record() {
  if (failure_) return std::unexpected(copy_of(*failure_));
  committing_ = true;
  const std::uint64_t free_blocks = media_.layout().ring_blocks() - (end_ - start_);
  mutex_.unlock();

  Result<> result = break_on_error([&] { return writer_.gather(durable(), last()); });
  if (result && writer_.ring_blocks() > free_blocks) result = checkpoint();
  if (result) result = break_on_error([&] { return writer_.write(); });

  mutex_.lock();
  if (result) note_committed();
  committing_ = false;
  changed_.notify_all();
  return result;
}

void Journal::note_committed() {
  const Ticket committed = durable() + writer_.changes().size();
  std::uint64_t dirty_blocks = 0;
  for (const Change& change : writer_.changes()) {
    changed_pages_.add(page_of(change.block));
    if (change.source != Source::none) ++dirty_blocks;
  }
  sealed_ = writer_.changes().empty();
  for (const StagedBlock& payload : writer_.payloads()) {
    if (unplaced_.empty()) before_unplaced_ = durable();
    unplaced_.push_back(
        {payload.block, payload.buffer, static_cast<std::uint32_t>(unplaced_.size())});
  }
  writer_.advance();
  end_ = writer_.position();
  ADACSH_CHECK(end_ - start_ <= media_.layout().ring_blocks());
  staging_.set_committed({committed, end_, writer_.tail_changes()});
  for (const StagedBlock& block : writer_.written_in_place()) staged_.release(block.buffer);
  dirty_committed_ += dirty_blocks;
  durable_ = committed;
  ++commits_;
  update_progress();
}

void Journal::update_progress() {
  placed_ = before_placing_.value_or(before_unplaced_.value_or(durable()));
  any_staged_ = staged_.blocks() > 0;
  if (staged_.blocks() >= max_buffers_at_once()) hurry();
  checkpoint_due_ = end_ - start_ >= blocks_between_checkpoints(media_.layout());
}

Result<> Journal::place_payloads() {
  const MutexLock one_at_a_time(placing_mutex_);
  ADACSH_TRY(unbroken());
  MutexLock lock(mutex_);
  if (unplaced_.empty()) return {};
  placing_.clear();
  placing_.swap(unplaced_);
  before_placing_ = std::exchange(before_unplaced_, {});
  lock.unlock();

  std::sort(placing_.begin(), placing_.end());
  placing_writes_.clear();
  for (std::size_t n = 0; n < placing_.size(); ++n) {
    if (n + 1 < placing_.size() && placing_[n + 1].block == placing_[n].block) continue;
    append_piece(placing_writes_, media_.place_of(placing_[n].block),
                 staging_.bytes_of(placing_[n].buffer));
  }
  ADACSH_TRY(break_on_error(
      [&, writes = std::span(placing_writes_)] { return media_.data().write_batch(writes); }));

  lock.lock();
  for (const StagedBlock& payload : placing_) staged_.release(payload.buffer);
  before_placing_.reset();
  update_progress();
  return {};
}

Result<> Journal::catch_up() {
  behind_ = false;
  ADACSH_TRY(commit(last()));
  return place_payloads();
}

Result<> Journal::write_root(const auto& change) {
  const MutexLock lock(root_mutex_);
  ADACSH_TRY(unbroken());
  return break_on_error([&, root = &root_] {
    change(*root);
    return media_.write_root(*root);
  });
}

Result<> Journal::checkpoint() {
  const MutexLock one_at_a_time(checkpoint_mutex_);
  ADACSH_TRY(unbroken());
  MutexLock lock(mutex_);
  const std::uint64_t end = end_;
  if (end == start_ && changed_pages_.empty()) return {};
  pages_to_write_.clear();
  std::swap(pages_to_write_, changed_pages_);
  lock.unlock();

  ADACSH_TRY(place_payloads());
  // The flushes of the table cover the payloads too, if it changes and is on their device.
  if (media_.layout().separate_metadata || pages_to_write_.empty())
    ADACSH_TRY(break_on_error([&] { return flush_once(media_.data()); }));
  ADACSH_TRY(break_on_error([&]() -> Result<> {
    checkpoint_mutex_.assume_held();
    used_pages_ = ADACSH_TRY(
        table_.write(pages_to_write_, used_pages_, end + first_generation_ + checkpoints_));
    return {};
  }));
  ADACSH_TRY(write_root([end, used_pages = used_pages_](Root& root) {
    root.journal_position = end;
    root.used_pages = used_pages;
  }));

  lock.lock();
  start_ = end;
  update_progress();
  ++checkpoints_;
  return {};
}

Result<> Journal::change_root(const std::function<void(Root&)>& change) {
  return write_root(change);
}

Root Journal::root() const {
  const MutexLock lock(root_mutex_);
  return root_;
}

Result<> Journal::settle() {
  ADACSH_TRY(commit(last()));
  return checkpoint();
}

Result<> Journal::close() {
  ADACSH_TRY(settle());
  ADACSH_TRY(change_root([](Root& root) { root.running = false; }));
  std::ignore = retry_on_shortage([&] { media_.remove_staging_area(nonce_); });
  return {};
}

}  // namespace adacsh::engine
