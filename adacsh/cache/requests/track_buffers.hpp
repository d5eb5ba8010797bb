#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/mutex.hpp"
#include "adacsh/base/shortage.hpp"

namespace adacsh {

/// The read-ahead buffers of CBUFNO, each allocated at its first use. The limit holds for the
/// host's data sets together and for each volume alone, so a hung origin takes none from others.
/// Thread-safe.
class TrackBuffers {
 public:
  /// How many buffers one volume has borrowed. The pool's mutex guards it.
  struct Account {
    std::uint32_t lent = 0;
  };
  struct GiveBack {
    TrackBuffers* pool;
    Account* account;
    void operator()(AlignedBuffer* buffer) const { pool->give_back(buffer, *account); }
  };
  using Loan = std::unique_ptr<AlignedBuffer, GiveBack>;

  explicit TrackBuffers(std::size_t buffer_bytes) : buffer_bytes_(buffer_bytes) {}

  void set_limit(std::uint32_t limit) {
    const MutexLock lock(mutex_);
    limit_ = limit;
    idle_.clear();
  }

  /// Null if all buffers are in use, or if there is no memory for another. `volume` is null for the
  /// host's data sets.
  Loan try_borrow(Account* volume) {
    const MutexLock lock(mutex_);
    Account& account = volume != nullptr ? *volume : host_;
    if (account.lent >= limit_) return {};
    std::unique_ptr<AlignedBuffer> buffer;
    if (!idle_.empty()) {
      buffer = std::move(idle_.back());
      idle_.pop_back();
    } else if (Result<AlignedBuffer> fresh = AlignedBuffer::allocate(buffer_bytes_)) {
      skip_on_shortage([&] { buffer = std::make_unique<AlignedBuffer>(std::move(*fresh)); });
    }
    if (buffer) ++account.lent;
    return Loan(buffer.release(), {this, &account});
  }

 private:
  void give_back(AlignedBuffer* buffer, Account& account) {
    std::unique_ptr<AlignedBuffer> owned(buffer);
    const MutexLock lock(mutex_);
    --account.lent;
    if (idle_.size() >= limit_) return;
    skip_on_shortage([&] {
      mutex_.assume_held();
      idle_.push_back(std::move(owned));
    });
  }

  std::size_t buffer_bytes_;
  Mutex mutex_;
  std::uint32_t limit_ ADACSH_GUARDED_BY(mutex_) = 0;
  Account host_;
  std::vector<std::unique_ptr<AlignedBuffer>> idle_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace adacsh
