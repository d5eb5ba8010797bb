#pragma once

#include <functional>
#include <span>

#include "adacsh/cache/admin/cache_view.hpp"
#include "adacsh/cache/handover.hpp"

namespace adacsh {

/// Makes every change to the settings, the partitions and the spaces, except the growth that a
/// request causes. The session keeps it under the administration mutex.
class CacheManager {
 public:
  CacheManager(GatedState& state, BlockMemory& memory, RabnCache& cache, Monitors& monitors,
               const CacheView& view)
      : state_(state),
        memory_(memory),
        cache_(cache),
        monitors_(monitors),
        view_(view),
        host_(view.host()) {}

  void tune(const Tuning& tuning);
  void reset_counters();
  /// Finishes what growth has left to do, where the fills since have not.
  void settle_spaces();

  /// The ranges must overlap no others.
  Partitions add(std::span<const RangeDefinition> ranges, bool enable);
  /// A component that is defined already keeps its definition.
  Partitions add(std::span<const FileDefinition> files, bool enable);
  /// Caches `percent` of the Work part `rabns`, if that comes to a block.
  void add_work_cache(Part part, RabnRange rabns, std::uint32_t percent, bool enable);
  void enable(const Partitions& partitions, Time now);
  // `disable`, `move` and `remove` drop the partitions' blocks, and fail as `drop_blocks` does.
  Result<> disable(const Partitions& partitions);
  Result<> move(const Partitions& partitions, SpaceType type);
  Result<> remove(const Partitions& partitions);
  /// Drops all blocks of the partitions that a utility has touched, and announces them.
  void release(std::span<const Extent> extents);

  /// Gives the areas that have had no use after `time` back to the system, and announces them.
  void release_areas_idle_since(Time time);
  /// Writes all pinned Work blocks to their data sets.
  Result<> write_back_work();

  // handover.cpp. `SessionControl` describes both.
  Handover hand_over();
  std::uint64_t take_over(Handover handover);

 private:
  using Edit = std::function<void(RamTierState&, const Partition&)>;

  /// Drops the partitions' blocks in steps, and calls `edit` for each empty partition under the
  /// gate's write lock.
  /// Pinned Work blocks are written back first; if that fails, nothing else is done. Spaces that
  /// are left with no partition give back their areas.
  Result<> drop_blocks(const Partitions& partitions, const Edit& edit);
  const Partition& add_partition(RamTierState& state, Partition definition,
                                 std::vector<RabnRange> extents, SpaceType type, bool enable);
  CacheSpace& space_for(RamTierState& state, const Partition& partition, SpaceType type);
  Partitions touched_by(std::span<const Extent> extents) const;
  /// Spaces are added only by this class, so the list can be walked outside the gate.
  const auto& spaces() const { return view_.state()->spaces.all(); }

  GatedState& state_;
  BlockMemory& memory_;
  RabnCache& cache_;
  Monitors& monitors_;
  const CacheView& view_;
  const CacheHost& host_;
};

}  // namespace adacsh
