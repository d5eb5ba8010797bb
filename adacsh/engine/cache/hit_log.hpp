#pragma once

#include <array>
#include <atomic>

#include <boost/container/static_vector.hpp>

#include "adacsh/engine/cache/meter.hpp"
#include "adacsh/engine/lines/line_table.hpp"

namespace adacsh::engine {

/// Collects read hits that have taken no lock, and tells the line table and the meter of them in
/// batches. Threads have lists of their own, or share one with few others. Thread-safe.
class HitLog {
 public:
  HitLog(LineTable& lines, Meter& meter) : lines_(lines), meter_(meter) {}

  void add(const ReadHit& hit);
  /// Reports all hits so far, in the order of their starts.
  void flush() {
    if (lists_in_use_ != 0) flush_lists();
  }

 private:
  static constexpr std::size_t list_count = 16, list_length = 48;
  struct alignas(64) List {
    Mutex mutex;
    boost::container::static_vector<ReadHit, list_length> hits ADACSH_GUARDED_BY(mutex);
  };

  void flush_lists();
  void report(std::span<ReadHit> hits);

  LineTable& lines_;
  Meter& meter_;
  std::array<List, list_count> lists_;
  /// A bit for each list that may have hits. `flush` clears it only once they have been reported.
  std::atomic<std::uint32_t> lists_in_use_ = 0;
  Mutex flush_mutex_;
  boost::container::static_vector<ReadHit, list_count * list_length> flushed_
      ADACSH_GUARDED_BY(flush_mutex_);
};

}  // namespace adacsh::engine
