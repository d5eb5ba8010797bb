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
  /// What is known of one volume's blocks.
  struct Volume {
    Tag clean_tag{}, dirty_tag{};
    Ticket last_dirty{}, last_emptied{};  ///< The tickets of its last entries of those kinds.
    PreciseTime dirty_since{};
  };

  BlockStates(LineMap& map, PreciseTime opened);

  /// Until this call, only `restore` and `discard` may be used.
  void start(Journal& journal) { journal_ = &journal; }
  void add_volume(VolumeIndex volume, PreciseTime dirty_since);
  void set_tags(VolumeIndex volume, Tag clean, Tag dirty);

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
  /// Without a payload, the bytes are in the block's place. With `renew_age`, a line that is dirty
  /// already counts as written at `now`.
  Ticket make_dirty(CacheBlock block, std::uint32_t checksum, std::optional<PayloadBuffer> payload,
                    PreciseTime now, bool renew_age);
  void mark_damaged(CacheBlock block);
  void begin_writing(CacheBlock block);
  void mark_written(CacheBlock block);
  /// Takes a block back from write-back, which has failed or is being overtaken by a client.
  void keep_dirty(CacheBlock block);
  /// The origin has flushed the block. A broken journal is told nothing.
  Ticket retire(CacheBlock block);
  /// The entry of `retire` is committed.
  void mark_clean(CacheBlock block);
  /// The origin has flushed newer bytes. The block stays dirty until `drop_superseded`.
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
  static constexpr StateSet any_state{empty,   unconfirmed, confirming, clean,  dirty,
                                      damaged, written,     retiring,   writing};

  void change(CacheBlock block, StateSet from, BlockState to);
  Ticket record(CacheBlock block, EntryKind kind, Source source = Source::none,
                PayloadBuffer payload = {});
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
