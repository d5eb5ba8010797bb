#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <optional>
#include <vector>

#include "adacsh/base/mutex.hpp"
#include "adacsh/engine/store/record_writer.hpp"
#include "adacsh/engine/store/staged_blocks.hpp"
#include "adacsh/engine/store/table.hpp"

namespace adacsh::engine {

/// Makes changes of the table durable: commits, the copying of staged blocks to their places,
/// checkpoints and the root. Thread-safe. It takes all its memory when it is made, and no call
/// throws. After any failure of the device it is broken, and every call that would write fails.
class Journal {
 public:
  /// What is on the device. The payloads of its records are in their places.
  struct Start {
    Root root;
    JournalEnd end;
    PageSet changed_pages;  ///< By the records after the root's position.
    /// For each change that waits in the staging area, the entry that it replaces.
    std::vector<Entry> replaced;
  };

  /// The changes that wait in `staging` have been checked. `present_entries` gives entries as they
  /// are after all recorded changes, and must not wait for the journal.
  Journal(Media& media, Start start, StagingArea staging, EntrySource present_entries);

  // These do no I/O.

  /// Whether `changes` more may be recorded. If not, a commit makes room. One thread at a time asks
  /// and then records, no more than four changes for each block of the cache and 32,768 in all.
  bool has_room(std::uint64_t changes) const;
  /// The ticket counts once a change that does not continue has been recorded.
  Ticket record(const StagedChange& staged, const Entry& replaced);

  /// Copies the block's staged bytes, if those may not be in their place yet.
  bool read_staged(CacheBlock block, std::span<std::byte> into) const;

  Ticket last() const { return last_; }
  Ticket durable() const { return durable_; }
  /// The changes up to this ticket are durable, and their staged blocks are in their places.
  Ticket placed() const { return placed_; }
  std::uint64_t uncommitted_dirty_blocks() const;
  bool broken() const { return broken_; }
  std::optional<Error> failure() const;

  /// So many changes wait that their maker should commit them.
  bool overfull() const;
  /// A background thread should call `catch_up`, before requests run short of something.
  bool behind() const { return behind_; }
  /// Makes `behind` true.
  void hurry() { behind_.store(true, std::memory_order_relaxed); }
  bool checkpoint_due() const { return checkpoint_due_; }

  std::uint64_t commits() const { return commits_; }
  std::uint64_t checkpoints() const { return checkpoints_; }
  std::uint64_t memory_bytes() const;

  // These may wait for the device.

  /// Takes buffers, no more than `max_buffers_at_once`. All must go to `record` before more are
  /// asked for.
  Result<> take_buffers(std::span<StagingBuffer> buffers);
  std::uint64_t max_buffers_at_once() const { return media_.layout().record_blocks / 2; }
  std::span<std::byte> bytes_of(StagingBuffer buffer) const { return staging_.bytes_of(buffer); }

  /// Returns once `ticket` would survive the death of the process. That takes a commit only where
  /// the staging area would not survive.
  Result<> preserve(Ticket ticket);

  /// Returns once `ticket` is durable. Calls that overlap share a record and a flush.
  Result<> commit(Ticket ticket);

  /// Follows a record of changes with an empty one, which shows that the first was whole.
  Result<> seal();

  /// Copies every committed payload to its block.
  Result<> place_payloads();
  /// Makes `placed` reach the last change, which frees the buffers.
  Result<> catch_up();

  /// Brings the tables up to the last commit, which frees the ring.
  Result<> checkpoint();

  /// Durable on return. `change` must leave the root small enough, and the journal's fields alone.
  /// If it throws, it must leave the root as it was.
  Result<> change_root(const std::function<void(Root&)>& change);

  /// Commits everything, and puts it in the tables. Nothing may be recorded from then on.
  Result<> settle();
  /// As it is on the device, unless the journal is broken.
  Root root() const;

  /// Settles, and then records an orderly stop and removes the staging area.
  Result<> close();

 private:
  /// What a waiting change replaces.
  struct Undo {
    CacheBlock block{};
    Entry entry;
  };

  Undo& undo_of(Ticket ticket) { return undo_[std::to_underlying(ticket) & (undo_.size() - 1)]; }
  /// Turns present entries into committed ones.
  void undo_waiting(CacheBlock first, std::span<Entry> entries);
  /// No other record may be under way. It lets go of the mutex for the I/O.
  Result<> write_record() ADACSH_REQUIRES(mutex_);
  void note_committed() ADACSH_REQUIRES(mutex_);
  void update_progress() ADACSH_REQUIRES(mutex_);
  /// Makes a change of the root durable.
  Result<> write_root(const auto& change);
  /// Runs `step`, again if memory is short, and breaks the journal if it fails.
  template <typename Step>
  Result<> break_on_error(Step step) ADACSH_EXCLUDES(mutex_);
  Result<> unbroken() const;

  Media& media_;
  const std::uint64_t nonce_, first_generation_;
  StagingArea staging_;
  RecordWriter writer_;  ///< Only the thread that has set `committing_` uses it.

  // Only the thread that records changes writes these.
  std::vector<Undo> undo_;  ///< A ring, by ticket.
  Ticket recorded_;
  std::atomic<Ticket> last_;
  std::atomic<std::uint64_t> dirty_recorded_ = 0;

  mutable Mutex mutex_;  ///< Never held across I/O.
  std::condition_variable changed_;
  StagedBlocks staged_ ADACSH_GUARDED_BY(mutex_);
  std::vector<StagedBlock> unplaced_ ADACSH_GUARDED_BY(mutex_);  ///< Committed payloads.
  /// The last ticket before the payloads of `unplaced_`, and before those that are being placed.
  std::optional<Ticket> before_unplaced_ ADACSH_GUARDED_BY(mutex_), before_placing_
      ADACSH_GUARDED_BY(mutex_);
  PageSet changed_pages_ ADACSH_GUARDED_BY(mutex_);  ///< Since the last checkpoint began.
  /// The ring holds the records from `start_` up to `end_`.
  std::uint64_t start_ ADACSH_GUARDED_BY(mutex_), end_ ADACSH_GUARDED_BY(mutex_);
  bool committing_ ADACSH_GUARDED_BY(mutex_) = false;
  bool sealed_ ADACSH_GUARDED_BY(mutex_);
  std::optional<Error> failure_ ADACSH_GUARDED_BY(mutex_);

  // Every request reads these, and they seldom change.
  alignas(64) std::atomic<Ticket> durable_, placed_;
  std::atomic<bool> broken_ = false, behind_ = false, checkpoint_due_ = false;
  std::atomic<bool> any_staged_ = false;
  std::atomic<std::uint64_t> dirty_committed_ = 0, commits_ = 0, checkpoints_ = 0;

  Mutex checkpoint_mutex_;
  TableWriter table_ ADACSH_GUARDED_BY(checkpoint_mutex_);
  PageSet pages_to_write_ ADACSH_GUARDED_BY(checkpoint_mutex_);
  std::uint64_t used_pages_ ADACSH_GUARDED_BY(checkpoint_mutex_);

  Mutex placing_mutex_;
  std::vector<StagedBlock> placing_ ADACSH_GUARDED_BY(placing_mutex_);
  std::vector<WritePiece> placing_writes_ ADACSH_GUARDED_BY(placing_mutex_);

  mutable Mutex root_mutex_;
  Root root_ ADACSH_GUARDED_BY(root_mutex_);
};

}  // namespace adacsh::engine
