#include "adacsh/engine/cache/hit_log.hpp"

#include <algorithm>
#include <bit>

#include "adacsh/base/per_thread.hpp"

namespace adacsh::engine {

void HitLog::report(std::span<ReadHit> hits) {
  lines_.note_hits(hits);
  meter_.add_hits(hits);
}

void HitLog::add(const ReadHit& hit) {
  const std::size_t index = ThreadNumber::get() % list_count;
  List& list = lists_[index];
  const MutexLock lock(list.mutex);
  if ((lists_in_use_ >> index & 1) == 0) lists_in_use_ |= 1U << index;
  list.hits.push_back(hit);
  if (list.hits.size() < list_length) return;
  report({list.hits.data(), list.hits.size()});
  list.hits.clear();
}

void HitLog::flush_lists() {
  const MutexLock one_at_a_time(flush_mutex_);
  const std::uint32_t in_use = lists_in_use_;
  flushed_.clear();
  for (std::uint32_t left = in_use; left != 0; left &= left - 1) {
    List& list = lists_[std::countr_zero(left)];
    const MutexLock lock(list.mutex);
    flushed_.insert(flushed_.end(), list.hits.begin(), list.hits.end());
    list.hits.clear();
  }
  // A stream's requests may have come on several threads.
  if (!std::has_single_bit(in_use)) std::ranges::sort(flushed_, {}, &ReadHit::started);
  report({flushed_.data(), flushed_.size()});
  for (std::uint32_t left = in_use; left != 0; left &= left - 1) {
    List& list = lists_[std::countr_zero(left)];
    const MutexLock lock(list.mutex);
    if (list.hits.empty()) lists_in_use_ &= ~(1U << std::countr_zero(left));
  }
}

}  // namespace adacsh::engine
