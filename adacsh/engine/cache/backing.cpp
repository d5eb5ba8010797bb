#include "adacsh/engine/cache/backing.hpp"

#include "adacsh/base/try.hpp"
#include "adacsh/engine/types/retry.hpp"

namespace adacsh::engine {

Result<> Backing::read_for_client(std::span<const ReadPiece> pieces) {
  ++reads_begun_;
  Result<> result = catch_shortage([&] { return origin().read_batch(pieces); });
  ++reads_done_;
  return result;
}

// Flushes take turns, so that one that succeeds knows of a failure beside it.
Result<> Backing::flush_in_turn() {
  const std::uint64_t done = writes_done_;
  Result<> result;
  // A flush that a shortage has kept from running has lost nothing.
  ADACSH_TRY(retry_on_shortage([&] { result = origin().flush(); }));
  if (result) {
    writes_flushed_ = done;
    return result;
  }
  ++losses_;
  if (writes_begun_ > writes_flushed_ && !lost_writes_ && !origin().resends_writes()) {
    loss_ = copy_of(result.error());
    lost_writes_ = true;
  }
  return result;
}

Result<> Backing::flush_up_to(std::uint64_t writes) {
  if (writes_flushed_ >= writes) return {};
  MutexLock lock(flush_mutex_);
  while (flushing_ && writes_flushed_ < writes) lock.wait(flush_ended_);
  if (writes_flushed_ >= writes) return {};
  flushing_ = true;
  lock.unlock();
  Result<> result = flush_in_turn();
  lock.lock();
  flushing_ = false;
  flush_ended_.notify_all();
  return result;
}

Result<> Backing::unless_lost(Result<> flushed) const {
  if (lost_writes_) return std::unexpected(copy_of(loss_));
  return flushed;
}

void Backing::leave_unflushed(std::uint64_t write) {
  std::uint64_t last = writes_answered_;
  while (last < write && !writes_answered_.compare_exchange_weak(last, write)) {
  }
}

}  // namespace adacsh::engine
