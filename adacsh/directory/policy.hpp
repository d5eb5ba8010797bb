#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "adacsh/directory/replacement.hpp"
#include "adacsh/directory/slots/slot_table.hpp"

namespace adacsh {

/// The blocks of one priority. Groups are numbered from 0 in the order of their first use.
enum class PriorityGroup : std::uint16_t {};
constexpr std::uint16_t number(PriorityGroup group) { return std::to_underlying(group); }

/// One `T` for each group, made by `reserve` or at its first use.
template <typename T>
class PerGroup {
 public:
  void reserve(std::size_t groups) {
    if (groups > values_.size()) values_.resize(groups);
  }
  T& operator[](PriorityGroup group) {
    reserve(number(group) + std::size_t{1});
    return values_[number(group)];
  }
  std::uint64_t memory_bytes() const { return values_.capacity() * sizeof(T); }

 private:
  std::vector<T> values_;
};

/// Why a block leaves its slot, or the policy's queues.
enum class Departure : std::uint8_t {
  evicted,    ///< To make room.
  moved_up,   ///< A hit took the block to the buffer pool above, which will offer it again.
  pinned,     ///< The block stays in its slot, and will be admitted again.
  dropped,    ///< The block's bytes are out of date or unwanted.
  reordered,  ///< The block passes to another policy, which replaces this one.
};

/// Orders the slots of each group for eviction. It owns the links and marks of the slots that it
/// was given, and is called by one thread at a time. A slot's label is valid in every call.
class Policy {
 public:
  virtual ~Policy() = default;

  /// Makes room for so many groups and owners. The calls below then throw no exception.
  virtual void reserve(std::size_t groups, std::size_t owners) = 0;
  /// The slot table has changed its size; the slots in the policy's queues have kept their numbers.
  virtual void resized() {}
  /// Starts to fetch what the admission or the eviction of the block will need.
  virtual void prefetch(Key /*key*/) const {}
  /// The marks of a new block are 0. A block that is admitted again has its old marks.
  virtual void admit(PriorityGroup group, Slot slot) = 0;
  /// As `admit`, for one of many blocks that were cached before this policy was made. They come in
  /// the order in which they should go.
  virtual void restore(PriorityGroup group, Slot slot) { admit(group, slot); }
  /// A hit. Under load a few go unreported.
  virtual void touch(PriorityGroup group, Slot slot) = 0;
  /// The slot to evict next, of `owner` unless that is `any_owner`; `no_slot` only if there is
  /// none, or if `SlotQueue::oldest` gave up. The victim stays until `remove`. Amortised O(1), and
  /// bounded.
  virtual Slot victim(PriorityGroup group, Owner owner) = 0;
  virtual void remove(PriorityGroup group, Slot slot, Departure departure) = 0;

  /// What the policy keeps beside the slot table.
  virtual std::uint64_t memory_bytes() const { return 0; }
};

/// `slots` must outlive the policy.
std::unique_ptr<Policy> make_policy(Replacement replacement, SlotTable& slots);
/// S3-FIFO (Yang and others, SOSP 2023): a small queue filters out blocks that are used once, and
/// a main queue gives a block a further round for each use, up to three.
std::unique_ptr<Policy> make_s3fifo(SlotTable& slots);
/// Sorts blocks into kinds by how often and at what pace they were used, with an LRU queue for each
/// kind. It measures how soon each kind is used again, and evicts from the end of the queue
/// that promises the fewest hits for its room (hit density: Beckmann and others, NSDI 2018).
std::unique_ptr<Policy> make_adaptive(SlotTable& slots);

}  // namespace adacsh
