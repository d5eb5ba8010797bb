#include "nucleus-sim/run/buffer_pool.hpp"

#include <algorithm>

#include "adacsh/base/try.hpp"

namespace adacsh::sim {
namespace {

/// Sorts by component, then RABN.
std::uint64_t frame_key(BlockAddress address) {
  return std::to_underlying(address.component) * (number(max_rabn) + 1) + number(address.rabn);
}

}  // namespace

Result<> BufferPool::use(BlockAddress address, Access access, bool changes) {
  Lock lock(mutex_);
  auto found = frames_.end();
  transit_ended_.wait(lock, [&] {
    found = frames_.find(frame_key(address));
    return found == frames_.end() || !found->second->in_transit;
  });
  // After a failed write the block on disk is unknown, so this comes after the wait.
  ADACSH_TRY(context_.control.may_go_on());
  ++context_.counters.logical_reads;
  if (found == frames_.end()) {
    ADACSH_TRY(load(lock, address, access, changes));
    while (resident_bytes_ > capacity_bytes_) ADACSH_TRY(evict_oldest(lock));
    return {};
  }
  Frame& frame = *found->second;
  resident_.splice(resident_.end(), resident_, found->second);
  if (access == Access::random) frame.access = access;
  if (changes) mark_dirty(frame);
  return {};
}

Result<> BufferPool::load(Lock& lock, BlockAddress address, Access access, bool changes) {
  Frames transit;
  Frame& frame = transit.emplace_back(Frame{.address = address, .access = access});
  frames_.emplace(frame_key(address), transit.begin());
  ++context_.counters.pool_misses;

  lock.unlock();
  frame.bytes =
      std::make_unique_for_overwrite<std::byte[]>(context_.block_bytes(address.component));
  Result<> read = context_.session.read(address, bytes_of(frame), access);
  const Verdict verdict = read ? context_.verifier.judge(address, bytes_of(frame)) : Verdict::wrong;
  lock.lock();

  transit_ended_.notify_all();
  if (verdict == Verdict::wrong) {
    frames_.erase(frame_key(address));
    return read;
  }
  if (changes || verdict == Verdict::torn) mark_dirty(frame);
  frame.in_transit = false;
  resident_.splice(resident_.end(), transit);
  resident_bytes_ += bytes_of(frame).size();
  ++context_.counters.pool_blocks;
  return {};
}

Result<> BufferPool::evict_oldest(Lock& lock) {
  ADACSH_TRY(context_.control.may_write());
  Frames transit;
  transit.splice(transit.end(), resident_, resident_.begin());
  Frame& frame = transit.front();
  frame.in_transit = true;
  release(frame);

  // The frame stays in transit until the offer has returned, so nobody writes the block meanwhile.
  lock.unlock();
  Result<> evicted = write_if_dirty(frame);
  if (evicted) evicted = context_.session.offer(frame.address, bytes_of(frame), frame.access);
  evicted = context_.control.note(std::move(evicted));
  lock.lock();

  frames_.erase(frame_key(frame.address));
  transit_ended_.notify_all();
  ++context_.counters.pool_evictions;
  return evicted;
}

Result<> BufferPool::write_changed() {
  return write_in_order([](BlockAddress) { return true; });
}

Result<> BufferPool::give_up(const std::function<bool(BlockAddress)>& chosen) {
  ADACSH_TRY(write_in_order(chosen));
  resident_.remove_if([&](const Frame& frame) {
    if (!chosen(frame.address)) return false;
    release(frame);
    frames_.erase(frame_key(frame.address));
    return true;
  });
  return {};
}

Result<> BufferPool::write_in_order(const std::function<bool(BlockAddress)>& chosen) {
  std::vector<Frame*> changed;
  for (Frame& frame : resident_) {
    if (frame.dirty && chosen(frame.address)) changed.push_back(&frame);
  }
  std::ranges::sort(changed, {}, [](const Frame* frame) { return frame_key(frame->address); });
  for (Frame* frame : changed) {
    ADACSH_TRY(context_.control.may_write());
    ADACSH_TRY(write_if_dirty(*frame));
  }
  return {};
}

Result<> BufferPool::write_if_dirty(Frame& frame) {
  if (!frame.dirty) return {};
  frame.dirty = false;
  --context_.counters.dirty_blocks;
  context_.verifier.renew(frame.address, bytes_of(frame));
  ADACSH_TRY(context_.session.write(frame.address, bytes_of(frame)));
  ++context_.counters.pool_writes;
  return {};
}

void BufferPool::mark_dirty(Frame& frame) {
  if (!std::exchange(frame.dirty, true)) ++context_.counters.dirty_blocks;
}

void BufferPool::release(const Frame& frame) {
  resident_bytes_ -= bytes_of(frame).size();
  --context_.counters.pool_blocks;
}

std::span<std::byte> BufferPool::bytes_of(const Frame& frame) const {
  return {frame.bytes.get(), context_.block_bytes(frame.address.component)};
}

}  // namespace adacsh::sim
