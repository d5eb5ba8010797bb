#include "adacsh/engine/policy/flush_history.hpp"

#include <algorithm>

namespace adacsh::engine {

void FlushHistory::end_flush(const Flush& flush, bool commit, PreciseTime now) {
  constexpr std::chrono::milliseconds longest_gap{1500};
  const MutexLock lock(mutex_);
  latest_ended_ = std::max(latest_ended_.load(), flush.number);
  const bool bypasses_paused = bypasses_begun_ == flush.bypasses_ended;
  if (bypassed_bytes_.exchange(0) > max_commit_bytes && bypasses_paused) {
    last_commit_ = {};  // The flush is a bulk writer's own.
  } else if (commit) {
    if (now - last_commit_ <= longest_gap) committing_until_ = now + longest_gap;
    last_commit_ = now;
  }
}

}  // namespace adacsh::engine
