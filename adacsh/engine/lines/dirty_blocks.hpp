#pragma once

#include <vector>

#include "adacsh/engine/lines/line_table.hpp"

namespace adacsh::engine {

/// Adjacent blocks of one origin.
struct DirtyRun {
  VolumeIndex volume{};
  std::uint64_t first = 0, count = 0;

  std::uint64_t last() const { return first + count - 1; }
};

/// The steps that write-back takes in the line table, in their order. Thread-safe. Clients may
/// write a block again between any two steps; a later step then leaves that block alone.
class DirtyBlocks {
 public:
  /// A block that write-back has made `writing`. Its `state` is the one that it had before.
  struct Claimed : CachedBlock {
    enum class Fate : std::uint8_t { sound, unreadable, overwritten };
    std::uint8_t io_class = 0;
    Fate fate = Fate::sound;
  };
  /// Counts blocks by their class.
  using ClassCounts = std::array<std::uint32_t, max_io_class_id + 1>;

  /// Works on the blocks that are in one of `states`.
  DirtyBlocks(LineTable& table, StateSet states) : table_(table), states_(states) {}

  /// The blocks of `lines`, which are of one volume and in order, as runs of up to `longest_run`.
  std::vector<DirtyRun> runs_in(std::span<const Key> lines, std::uint64_t longest_run) const;
  struct Alike {
    std::uint64_t end = 0;
    bool in_states = false;
  };
  /// Some blocks from `first` on, and before `end`, of which all or none are in the states.
  Alike alike_from(VolumeIndex volume, std::uint64_t first, std::uint64_t end) const;
  /// How many of `lines` lie at or after the run's start.
  std::size_t lines_from(const DirtyRun& run, std::span<const Key> lines) const;

  // From `claim` to `mark_written` or `release`, the caller keeps others from writing the runs on
  // the origin. So the block cannot be claimed again, become clean or be emptied meanwhile.

  /// Adds the runs' blocks to `claimed`, which has room. The ticket covers their entries.
  Ticket claim(std::span<const DirtyRun> runs, std::vector<Claimed>& claimed);
  /// For after the blocks have been read. An unreadable one becomes damaged, or gets the fate
  /// `overwritten` if a client has got at it since the claim.
  void check(VolumeIndex volume, std::span<Claimed> claimed);
  /// Adds to `written`, which has room, the blocks that no client has written since the claim.
  void mark_written(VolumeIndex volume, std::span<const Claimed> claimed,
                    std::vector<CacheBlock>& written);
  /// Makes the blocks due again.
  void release(VolumeIndex volume, std::span<const Claimed> claimed);

  /// The origin has failed, so the written blocks of the volume are due again.
  void keep_dirty(VolumeIndex volume, std::span<const CacheBlock> blocks);
  /// The origin has been flushed. Adds the blocks to `retired`. Commit, and call `mark_clean`.
  Ticket retire(VolumeIndex volume, std::span<const CacheBlock> blocks, ClassCounts& retired);
  void mark_clean(VolumeIndex volume, std::span<const CacheBlock> blocks);

 private:
  /// A client may have given the place to another volume, which is being written back as well.
  bool is_in(BlockState state, VolumeIndex volume, CacheBlock block) const
      ADACSH_REQUIRES(table_.mutex_) {
    return table_.map_->state(block) == state && table_.map_->volume_of(block) == volume;
  }
  /// The place may also have gone to another block of the volume, which has been claimed since.
  bool is_writing(VolumeIndex volume, const Claimed& block) const ADACSH_REQUIRES(table_.mutex_) {
    return is_in(BlockState::writing, volume, block.place) &&
           table_.map_->origin_block_of(block.place) == block.origin_block;
  }

  LineTable& table_;
  const StateSet states_;
};

}  // namespace adacsh::engine
