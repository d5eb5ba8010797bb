#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "adacsh/directory/index.hpp"
#include "adacsh/directory/policy.hpp"
#include "adacsh/directory/slots/slot_queue.hpp"

namespace adacsh {

/// What an owner may hold.
struct Quota {
  /// Blocks with a higher number go first, and never displace one with a lower number.
  std::uint16_t priority = 0;
  std::uint32_t max_blocks = max_slots;
};

/// Which block is in which slot, and which goes next: the index, replacement and quotas of the
/// RABN cache, the block engine and trace replay. It holds no data and takes no lock.
///
/// One thread at a time may use the directory. Beside that thread, others may call `guess`, read
/// labels and `reveal` the slots that they fill, except during `grow` and `shrink`.
///
/// Only `set_quota`, `set_replacement`, `grow` and `shrink` can throw for lack of memory, and they
/// have then changed nothing.
class Directory {
 public:
  using Found = Index::Found;

  /// Keys have `key_bits`; owners have the rest of `SlotTable::label_bits`. It starts with no slot.
  explicit Directory(Replacement replacement, unsigned key_bits = 40);
  Directory(const Directory&) = delete;
  Directory& operator=(const Directory&) = delete;

  /// The slot that most likely holds the block, or `no_slot`; the slot's label decides. May miss
  /// a block while another thread changes the directory.
  Slot guess(Key key) const { return index_.guess(slots_, key); }
  /// Finds a block, hidden or not.
  Found find(Key key) const { return index_.find(slots_, key); }
  void prefetch(Key key) const { index_.prefetch(key); }
  const SlotTable& slots() const { return slots_; }

  /// Gives an absent block a hidden slot, evicting another if need be. `no_slot` if the block may
  /// displace none, or if the next victim is hidden.
  Slot admit(Key key, Owner owner, Place place = Place::policy);
  /// A hidden slot is one whose bytes are being written: no hit may use them.
  void hide(Slot slot) { slots_.hide(slot); }
  void reveal(Slot slot) { slots_.reveal(slot); }

  /// Reports a hit. A prefetched or scanned block joins the policy's queues.
  void touch(Slot slot);
  /// Reports a hit by a scan. A prefetched block becomes a scanned one; others stay as they are.
  void touch_by_scan(Slot slot);
  void move(Slot slot, Place place);
  void erase(Slot slot, Departure departure);

  // The steps of `admit`, for a caller that picks or refuses victims itself. Such a caller may
  // evict ahead of need: no policy takes a free slot as a sign that the cache is not full.
  bool at_quota(Owner owner) const { return blocks_of(owner) >= account(owner).max_blocks; }
  /// The slot freed last, or `no_slot`.
  Slot free_slot() const { return free_.newest(); }
  /// The block that should make room for one of `owner`, or `no_slot`. The victim stays until
  /// `erase`.
  Slot victim_for(Owner owner);
  /// Puts an absent block into any free slot, hidden, whatever the quota.
  void insert(Slot slot, Key key, Owner owner, Place place);
  /// Moves a pinned block to the free slot `to`, with all that the policy knows of it, and frees
  /// `from`. The block is hidden in `to` if it was hidden in `from`.
  void relocate(Slot from, Slot to);

  /// Needed before the owner's first block. Evicts nothing. O(capacity) if it changes the priority
  /// of an owner that has blocks.
  void set_quota(Owner owner, Quota quota);
  /// Keeps the blocks, and their order as far as the new policy can.
  void set_replacement(Replacement replacement);

  /// Adds free slots at the end. After a failure nothing has changed.
  Result<> grow(std::uint32_t count);
  /// Takes out `count` slots from `first` with their blocks; later slots get lower numbers. After a
  /// failure nothing has changed.
  Result<> shrink(Slot first, std::uint32_t count);

  std::uint32_t capacity() const { return slots_.size(); }
  std::uint32_t blocks() const { return capacity() - free_.size(); }
  std::uint32_t blocks_of(Owner owner) const { return account(owner).blocks; }
  /// Blocks erased as `Departure::evicted`.
  std::uint64_t evictions() const { return evictions_; }
  std::uint64_t memory_bytes() const;

 private:
  struct Account {
    std::uint32_t blocks = 0;
    std::uint32_t max_blocks = 0;
    PriorityGroup group{};
  };
  struct GroupState {
    std::uint16_t priority = 0;
    std::uint32_t blocks = 0;
    SlotQueue prefetched, scanned;
    std::uint64_t admissions_since_prefetch = 0;
  };

  const Account& account(Owner owner) const { return accounts_[number(owner)]; }
  PriorityGroup group_of(Slot slot) const { return account(slots_.owner(slot)).group; }
  PriorityGroup group_for(std::uint16_t priority);
  Slot victim_in(PriorityGroup group, Owner owner);
  void enqueue(Slot slot, Place place);
  void dequeue(Slot slot, Departure departure);
  std::vector<Slot> room_for_all_blocks() const;
  std::vector<Slot> dequeue_all(std::vector<Slot> order);
  void fill_index(Index index);

  SlotTable slots_;
  Index index_;
  // The fields below change with every admission, so they keep off the cache lines that `guess`
  // reads.
  alignas(64) SlotQueue free_;
  Replacement replacement_;
  std::unique_ptr<Policy> policy_;
  std::vector<Account> accounts_;
  std::vector<GroupState> groups_;
  std::vector<PriorityGroup> eviction_order_;
  std::uint64_t evictions_ = 0;
};

}  // namespace adacsh
