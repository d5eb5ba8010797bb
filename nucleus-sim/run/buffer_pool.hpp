#pragma once

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "nucleus-sim/run/run_context.hpp"

namespace adacsh::sim {

/// The nucleus's own memory for Associator and Data Storage blocks. It evicts the block unused for
/// longest, writes it if it was changed, and offers it to the session. No lock is held across I/O;
/// each thread may hold one block beyond the capacity while it does.
class BufferPool {
 public:
  BufferPool(RunContext context, std::uint64_t capacity_bytes)
      : context_(context), capacity_bytes_(capacity_bytes) {}

  /// A logical read. A wrong block is counted and not kept.
  Result<> read(BlockAddress address, Access access) { return use(address, access, false); }
  /// A logical read, then a change to the block.
  Result<> update(BlockAddress address) { return use(address, Access::random, true); }

  /// Writes all changed blocks, in RABN order. No other call may overlap it.
  Result<> write_changed();
  /// Forgets the chosen blocks, without an offer, after writing those that were changed. No other
  /// call may overlap it.
  Result<> give_up(const std::function<bool(BlockAddress)>& chosen);

 private:
  struct Frame {
    BlockAddress address;
    Access access{};  // A scan as long as nothing else has used the block.
    bool dirty = false;
    bool in_transit = true;  // One thread is reading or evicting it; the others wait.
    std::unique_ptr<std::byte[]> bytes;
  };
  using Frames = std::list<Frame>;
  using Lock = std::unique_lock<std::mutex>;

  Result<> use(BlockAddress address, Access access, bool changes);
  Result<> load(Lock& lock, BlockAddress address, Access access, bool changes);
  Result<> evict_oldest(Lock& lock);
  Result<> write_in_order(const std::function<bool(BlockAddress)>& chosen);
  Result<> write_if_dirty(Frame& frame);
  void mark_dirty(Frame& frame);
  void release(const Frame& frame);
  std::span<std::byte> bytes_of(const Frame& frame) const;

  RunContext context_;
  std::uint64_t capacity_bytes_;

  std::mutex mutex_;
  std::condition_variable transit_ended_;
  Frames resident_;  // By last use, the oldest first. A frame in transit is in its thread's list.
  std::uint64_t resident_bytes_ = 0;
  std::unordered_map<std::uint64_t, Frames::iterator> frames_;
};

}  // namespace adacsh::sim
