#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "adacsh/directory/eviction_order.hpp"
#include "adacsh/directory/resizable_index.hpp"

namespace adacsh {

/// What an owner may hold.
struct Quota {
  /// Blocks with a higher number go first, and never displace one with a lower number.
  std::uint16_t priority = 0;
  std::uint32_t max_blocks = max_slots;
};

/// How a change that concerns every block is carried out.
enum class Pace : std::uint8_t {
  at_once,   ///< Before the call returns, in O(capacity).
  stepwise,  ///< By later calls of `Directory::step`.
};

/// Which block is in which slot, and which goes next: the index, replacement and quotas of the
/// RABN cache, the block engine and trace replay. It holds no data and takes no lock.
///
/// One thread at a time may use the directory. Beside that thread, others may call `guess` and
/// `prefetch`, read labels and `reveal` the slots that they fill, except during `grow` and
/// `resize`.
///
/// Only `set_quota`, `set_replacement`, `grow` and `resize` can throw for lack of memory, and they
/// have then changed nothing. Unless it says so, no call takes time in proportion to the capacity.
class Directory {
 public:
  using Found = Index::Found;
  /// A step of this many slots takes about 0.1 ms.
  static constexpr std::uint32_t step_slots = 1024;

  /// Keys have `key_bits`; owners have the rest of `SlotTable::label_bits`. It starts with no slot.
  explicit Directory(Replacement replacement, unsigned key_bits = 40);
  Directory(const Directory&) = delete;
  Directory& operator=(const Directory&) = delete;

  /// The slot that most likely holds the block, or `no_slot`; the slot's label decides. May miss
  /// a block while another thread changes the directory.
  Slot guess(Key key) const { return index_.guess(slots_, key); }
  /// Finds a block, hidden or not.
  Found find(Key key) const {
    const Found found = index_.find(slots_, key);
    if (!found) order_->policy().prefetch(key);  // For the admission that is likely to follow.
    return found;
  }
  /// Starts to fetch the index entries that a look-up will read.
  void prefetch(Key key) const { index_.prefetch(key); }
  /// Any thread may call this while another loads the directory.
  void fault_in_index() const { index_.fault_in(); }
  /// Once those have come, starts to fetch the slots that the look-up will compare. In a directory
  /// of many millions of slots, even that of an absent key often reads one.
  void prefetch_slots(Key key) const { index_.prefetch_slots(slots_, key); }
  /// Starts to fetch the slots that `touch` may change beside this one.
  void prefetch_neighbours(Slot slot) const {
    if (slots_.place(slot) == Place::pinned) return;
    for (const Slot other : {slots_.older(slot), slots_.newer(slot)}) {
      if (number(other) < slots_.size()) slots_.prefetch(other);
    }
  }
  const SlotTable& slots() const { return slots_; }

  /// Gives an absent block a hidden slot, evicting another if need be. `no_slot` if `victim_for`
  /// finds no victim, or a hidden one.
  Slot admit(Key key, Owner owner, Place place = Place::policy);
  /// A hidden slot is one whose bytes are being written: no hit may use them.
  void hide(Slot slot) { slots_.hide(slot); }
  void reveal(Slot slot) { slots_.reveal(slot); }

  /// Reports a hit. A prefetched or scanned block joins the policy's queues.
  void touch(Slot slot) { order_of(slot).touch(slot); }
  /// Reports a hit by a scan. A prefetched block becomes a scanned one; others stay as they are.
  void touch_by_scan(Slot slot);
  void move(Slot slot, Place place) { order_of(slot).move(slot, place); }
  void erase(Slot slot, Departure departure);

  // The steps of `admit`, for a caller that picks or refuses victims itself. Such a caller may
  // evict ahead of need: no policy takes a free slot as a sign that the cache is not full.
  bool at_quota(Owner owner) const { return blocks_of(owner) >= account(owner).quota.max_blocks; }
  bool over_quota(Owner owner) const { return blocks_of(owner) > account(owner).quota.max_blocks; }
  /// The slot freed last, or `no_slot`.
  Slot free_slot() const { return free_.newest(); }
  /// The block that should make room for one of `owner`, or `no_slot`; `any_owner` may displace
  /// every priority. The victim stays until `erase`. For an owner at its quota the search is
  /// bounded as in `SlotQueue::oldest`, so a later call may find a victim where this one found
  /// none.
  Slot victim_for(Owner owner);
  /// Puts an absent block into any free slot, hidden, whatever the quota.
  void insert(Slot slot, Key key, Owner owner, Place place);
  /// As `insert`, but much faster, for the blocks of an earlier run, the next to go first. The
  /// policy does not take them for traffic.
  void restore(Slot slot, Key key, Owner owner, Place place);
  /// Moves a pinned block to the free slot `to`, with all that the policy knows of it, and frees
  /// `from`. The block is hidden in `to` if it was hidden in `from`.
  void relocate(Slot from, Slot to);

  /// Needed before the owner's first block. Evicts nothing. The limit holds at once. A new priority
  /// for an owner that has blocks reorders all blocks, as a new replacement does.
  void set_quota(Owner owner, Quota quota, Pace pace = Pace::at_once);
  /// Keeps the blocks, and their order as far as the new policy can. Until the last step, victims
  /// may still be chosen by the earlier policy and priorities.
  void set_replacement(Replacement replacement, Pace pace = Pace::at_once);
  /// Goes on with stepwise changes and with the index after a `resize`, for about `count` slots.
  /// Returns whether any work is left. Between two steps every other call is allowed.
  bool step(std::uint32_t count = step_slots);

  /// Adds free slots at the end, in O(capacity). After a failure nothing has changed.
  Result<> grow(std::uint32_t count);
  /// Sizes the tables for `capacity` slots that are numbered below `end`, which must include every
  /// open slot. New slots are closed: neither free nor used. The keys then move to a new index, by
  /// steps and by insertions; a move that is still under way is finished first. After a failure
  /// nothing has changed.
  Result<> resize(std::uint32_t capacity, std::uint32_t end);
  /// Makes closed slots free, the lowest to be used first.
  void open(SlotRange range);
  /// Closes open slots, and drops their blocks. Stops at a hidden block, and returns how many slots
  /// it has closed. O(`range.count`).
  std::uint32_t close(SlotRange range);
  /// Gives the memory of closed slots back to the system.
  void discard(SlotRange range) { slots_.discard(range); }

  std::uint32_t capacity() const { return slots_.capacity(); }
  std::uint32_t blocks() const { return blocks_; }
  std::uint32_t blocks_of(Owner owner) const { return account(owner).blocks; }
  /// Blocks erased as `Departure::evicted`.
  std::uint64_t evictions() const { return evictions_; }
  std::uint64_t memory_bytes() const;

 private:
  struct Account {
    std::uint32_t blocks = 0;
    Quota quota{.max_blocks = 0};
  };
  /// The passage of all blocks to another order. They first leave `order` in the sequence in which
  /// it would evict them; then a sweep of the slots finds the pinned blocks and the latecomers.
  struct Reordering {
    std::unique_ptr<EvictionOrder> order;  ///< The new one while planned, and then the old one.
    PageArray<std::uint64_t> passed;       ///< A bit for each slot whose block is in the new order.
    bool sweeping = false;
    std::uint32_t swept = 0;

    bool has_passed(Slot slot) const {
      return (passed[number(slot) / 64] >> number(slot) % 64 & 1) != 0;
    }
    void set_passed(Slot slot, bool value) const {
      std::uint64_t& word = passed[number(slot) / 64];
      const unsigned bit = number(slot) % 64;
      word = (word & ~(std::uint64_t{1} << bit)) | std::uint64_t{value} << bit;
    }
  };

  const Account& account(Owner owner) const { return accounts_[number(owner)]; }
  EvictionOrder& order_of(Slot slot) const {
    return running_ && !running_->has_passed(slot) ? *running_->order : *order_;
  }
  void for_each_order(const auto& visit) const {
    visit(*order_);
    if (running_) visit(*running_->order);
    if (planned_) visit(*planned_->order);
  }
  /// Does all of `insert` but tell the order.
  void occupy(Slot slot, Key key, Owner owner);
  void prefetch_eviction(Slot slot) const;

  // reordering.cpp
  std::unique_ptr<Reordering> plan(Replacement replacement);
  void carry_out(Pace pace);
  void reorder(std::uint32_t count);
  void pass(Slot slot);

  SlotTable slots_;
  ResizableIndex index_;
  // The fields below change with every admission, so they keep off the cache lines that `guess`
  // reads.
  alignas(64) SlotQueue free_;
  std::uint32_t blocks_ = 0;
  std::uint64_t evictions_ = 0;
  std::unique_ptr<EvictionOrder> order_;
  std::unique_ptr<Reordering> running_, planned_;
  std::vector<Account> accounts_;
};

}  // namespace adacsh
