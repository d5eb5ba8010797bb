#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <unordered_map>
#include <vector>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/engine/format/record.hpp"
#include "adacsh/engine/store/media.hpp"

namespace adacsh::engine {

/// Counts the changes given to a journal from 1. They become durable in that order.
enum class Ticket : std::uint64_t {};

/// Makes changes of the table durable: commits, the copying of payloads to their blocks,
/// checkpoints and the root. Thread-safe. After any failure of the device it is broken, and every
/// call that would write fails.
class Journal {
 public:
  /// A block of RAM that holds a payload until it is in its place.
  enum class Buffer : std::uint32_t {};

  /// `root` is the one on the device, and has no record after its position.
  Journal(Media& media, Root root);

  // These do no I/O.
  Ticket record(const Change& change);
  Ticket record(CacheBlock block, const Entry& entry, Buffer payload);
  /// Copies the block's last payload, if that may not be in its place yet.
  bool read_staged(CacheBlock block, std::span<std::byte> into) const;
  Ticket last() const { return last_; }
  Ticket durable() const { return durable_; }
  std::uint64_t uncommitted_dirty_blocks() const { return uncommitted_dirty_; }
  bool broken() const { return broken_; }
  std::optional<Error> failure() const;
  /// So many changes wait that their maker should commit them.
  bool overfull() const;
  bool placing_due() const;
  bool checkpoint_due() const;
  std::uint64_t commits() const { return commits_; }
  std::uint64_t checkpoints() const { return checkpoints_; }
  std::uint64_t memory_bytes() const;

  /// Copies a block into a buffer, which must go to `record` before the next is asked for.
  Result<Buffer> stage(std::span<const std::byte> data);
  /// Returns once `ticket` is durable. Calls that overlap share a record and a flush.
  Result<> commit(Ticket ticket);
  /// Follows a record of dirty data with an empty one, which shows that the first was whole.
  Result<> seal();
  /// Copies every committed payload to its block.
  Result<> place_payloads();
  /// Brings the tables up to the last commit, which frees the journal.
  Result<> checkpoint();
  /// Durable on return. `change` must leave the root small enough, and the journal's fields alone.
  Result<> change_root(const std::function<void(Root&)>& change);
  /// Commits everything, and leaves the journal empty. Nothing may be recorded from then on.
  Result<> close();

 private:
  struct Queued {
    Change change;
    Buffer buffer{};
  };
  struct Committed {
    CacheBlock block;
    Buffer buffer;
  };

  std::span<std::byte> bytes_of(Buffer buffer) const;
  Ticket enqueue(const Queued& queued);
  /// With `mutex_` held in `lock`, and no other record under way.
  Result<> write_record(std::unique_lock<std::mutex>& lock);
  RecordHeader next_header() const;
  Result<> put_record(const RecordHeader& header, std::span<const Queued> batch);
  void note_committed(const RecordHeader& header, std::span<const Queued> batch);
  Result<> write_root();
  /// Passes `result` on, and breaks the journal if it is an error.
  Result<> vital(Result<> result);
  Result<> unbroken() const;

  Media& media_;
  const std::uint64_t nonce_;
  const std::size_t max_logged_;
  const AlignedBuffer buffers_;
  const AlignedBuffer record_;  ///< Of the thread that is committing.

  mutable std::mutex mutex_;  ///< Never held across I/O.
  std::condition_variable changed_;
  std::deque<Queued> queue_;
  std::vector<Buffer> free_;
  std::unordered_map<CacheBlock, Buffer> staged_;
  std::vector<Committed> unplaced_;
  std::vector<Change> logged_;  ///< Committed since the last checkpoint began.
  std::uint64_t head_, tail_;
  bool committing_ = false;
  bool sealed_ = true;
  std::optional<Error> failure_;
  std::atomic<bool> broken_ = false;
  std::atomic<Ticket> last_{}, durable_{};
  std::atomic<std::uint64_t> uncommitted_dirty_ = 0, commits_ = 0, checkpoints_ = 0;

  std::mutex checkpoint_mutex_;
  std::mutex placing_mutex_;
  std::mutex root_mutex_;
  Root root_;
};

}  // namespace adacsh::engine
