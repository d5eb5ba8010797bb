#pragma once

#include <optional>
#include <vector>

#include "adacsh/base/clock.hpp"
#include "adacsh/engine/lines/line_map.hpp"
#include "adacsh/engine/store/journal.hpp"

namespace adacsh::engine {

/// The only place where a block changes its state, and where a change of the table is recorded.
/// Each transition checks the state that it starts from. The class takes no lock and does no I/O,
/// so before a transition that records, the caller must see that the journal has room.
///
///     empty -fill-> unconfirmed -begin_confirming-> confirming -confirm-> clean
///     any -make_dirty-> dirty -begin_writing-> writing -mark_written-> written
///     written -retire-> retiring -mark_clean-> clean
class BlockStates {
 public:
  struct Tags {
    Tag clean{}, dirty{};
  };
  /// A block's new bytes.
  struct DirtyBytes {
    std::uint32_t checksum = 0;
    bool partial = false;
    Source source = Source::in_place;
    StagingBuffer buffer = no_buffer;  ///< None: the bytes are in the block's place.
    PreciseTime written;
    bool renews_age = false;  ///< A line that is dirty already counts as written now.
  };
  /// What is known of one volume's blocks.
  struct Volume {
    Tags tags;
    Ticket last_dirty{}, last_emptied{};  ///< The tickets of its last entries of those kinds.
    PreciseTime dirty_since{};
  };

  BlockStates(LineMap& map, PreciseTime opened);

  /// Until this call, only `restore` and `discard` may be used.
  void start(Journal& journal) { journal_ = &journal; }
  void add_volume(VolumeIndex volume, PreciseTime dirty_since);
  /// The volume may hold no block that the new tags are to void.
  void set_tags(VolumeIndex volume, Tags tags);

  /// What the table says of the block once every recorded change is committed.
  Entry entry_of(CacheBlock block) const;

  /// Takes an entry of the table at the start.
  void restore(CacheBlock block, const Entry& entry);
  /// Empties a block whose entry a new tag or the origin's mark has voided.
  void discard(CacheBlock block);

  // Copies of what the origin holds.
  void fill(CacheBlock block, std::uint32_t checksum);
  void begin_confirming(CacheBlock block);
  /// The origin has flushed the block's bytes.
  void confirm(CacheBlock block);
  void drop_copy(CacheBlock block);

  // Dirty data.
  Ticket make_dirty(CacheBlock block, const DirtyBytes& bytes);
  /// Makes all blocks of a line dirty in the slot that `LineMap::reserve_for_move` has given. A
  /// crash keeps the line in one slot or the other.
  Ticket move_line(Slot from, Slot to, std::span<const DirtyBytes> blocks);
  void mark_damaged(CacheBlock block);
  void begin_writing(CacheBlock block);
  void mark_written(CacheBlock block);
  /// Takes a block back from write-back, which has failed or is being overtaken by a client, or
  /// from a `supersede` that could not be committed.
  void keep_dirty(CacheBlock block);
  /// The origin has flushed the block. A broken journal is told nothing.
  Ticket retire(CacheBlock block);
  /// The entry of `retire` is committed. A partial block becomes empty.
  void mark_clean(CacheBlock block);
  /// The origin has flushed newer bytes. The block counts as dirty until `drop_superseded`.
  Ticket supersede(CacheBlock block);
  /// The entry of `supersede` is committed.
  void drop_superseded(CacheBlock block);

  /// No earlier than the ticket of the line's last dirty or empty entry, even if it is evicted.
  Ticket ticket_of(Key line) const { return tickets_[ticket_index(line)]; }
  const Volume& volume(VolumeIndex index) const { return volumes_[std::to_underlying(index)]; }
  PreciseTime dirty_since() const { return dirty_since_; }
  /// How long ago a dirty line was written, modulo 2^16 seconds.
  Seconds age_of(Slot slot, PreciseTime now) const;
  std::uint64_t memory_bytes() const { return tickets_.size() * sizeof(Ticket); }

 private:
  using enum BlockState;
  static constexpr StateSet any_state{empty,   unconfirmed, confirming, clean,   dirty,
                                      damaged, written,     retiring,   writing, superseded};

  /// For a transition that leaves the block's entry as it is, or whose caller records it.
  void change(CacheBlock block, StateSet from, BlockState to);
  /// Records nothing if the entry keeps its kind.
  Ticket change_and_record(CacheBlock block, StateSet from, BlockState to,
                           Source source = Source::none);
  Ticket put_dirty(CacheBlock block, const DirtyBytes& bytes, const Entry& replaced,
                   bool continues);
  Ticket record(const StagedChange& staged, const Entry& replaced);
  Volume& volume_of(CacheBlock block);
  std::size_t ticket_index(Key line) const;
  std::uint16_t seconds_at(PreciseTime time) const;

  LineMap& map_;
  const PreciseTime opened_;
  Journal* journal_ = nullptr;
  std::vector<Ticket> tickets_;  ///< By a hash of the line's key.
  std::vector<Volume> volumes_;
  PreciseTime dirty_since_;
};

}  // namespace adacsh::engine
