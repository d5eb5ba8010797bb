#pragma once

#include <optional>
#include <string>

#include "adacsh/cache/memory/block_store.hpp"

namespace adacsh {

/// The blocks of one part of the database in one type of memory, and how far they may grow.
/// Const functions need the gate's read lock, and the others its write lock.
class CacheSpace {
 public:
  struct Plan {
    Part part{};
    SpaceType type{};
    std::uint32_t block_bytes = 0, max_areas = 0;
    std::uint64_t unit_bytes = 0;  ///< The size to ask for, for the next area.
  };

  /// The space keeps its store in `stores` while it has an area. `stores` must have room for it,
  /// because a store that was left out would miss writes.
  CacheSpace(const Plan& plan, Replacement replacement, const std::atomic<Time>& now,
             ReferenceMonitor* monitor, std::vector<BlockStore*>& stores);

  // The part, the type and the title never change, and need no lock.
  Part part() const { return plan_.part; }
  SpaceType type() const { return plan_.type; }
  /// "DATA (DATASPACE)".
  std::string title() const;

  BlockStore& store() const { return store_; }
  const Plan& plan() const { return plan_; }
  bool has_members() const { return members_ > 0; }
  bool may_grow(Time now, Seconds retry) const {
    return (areas_to_come() > 0 || store_.is_opening()) && !shrinking &&
           (!failed_at_ || now >= *failed_at_ + retry);
  }
  SpaceStatistics statistics() const;

  /// Gives a partition a quota: its class's share of what the space can grow to, or `max_blocks`.
  Owner join(UsageCounters& counters, std::optional<ServiceClass> service_class,
             std::uint64_t max_blocks);
  void leave(Owner owner);
  void set_unit(std::uint64_t unit_bytes);
  /// Takes the outcome of an allocation of `unit_bytes`. An area that is refused stays in `area`.
  Result<> grow(Result<std::unique_ptr<Area>>& area, Backing rest, std::uint64_t unit_bytes,
                Time now);
  /// Stops growth for CRETRY.
  void note_failure(Time now);
  /// Takes an area of an earlier session, with its bytes. False if the area does not fit.
  bool adopt(std::unique_ptr<Area>& area);
  /// Gives each file its share of what the space can grow to. `BlockStore::settle_step` evicts the
  /// rest.
  void set_class_quotas();
  /// As `BlockStore::remove_areas`. Destroy the areas once the gate is open again.
  void remove_areas(std::uint32_t chosen_areas, BlockStore::Areas& removed);
  void reset_counters();

  /// Held outside the gate while an area is allocated, so that one lack of room adds one area.
  mutable Mutex growth;
  mutable std::shared_ptr<Space> source ADACSH_GUARDED_BY(growth);
  // These two are raised under `growth`, and read without it.
  mutable std::atomic<std::uint64_t> growth_attempts = 0;
  mutable std::atomic<bool> shrinking = false;  ///< Fills then evict, and do not wait for `growth`.

 private:
  std::uint64_t areas_to_come() const { return plan_.max_areas - store_.area_count(); }
  void set_class_quota(Owner owner);
  void areas_changed();

  mutable BlockStore store_;  ///< Locks for itself.
  std::vector<BlockStore*>& stores_;
  Plan plan_;
  /// What the unit is expected to give. A fallback may round differently from its type.
  std::uint64_t next_area_bytes_;
  std::uint32_t members_ = 0;
  std::vector<std::optional<ServiceClass>> classes_;  ///< By owner.
  std::uint64_t allocation_failures_ = 0;
  std::optional<Time> failed_at_;
};

}  // namespace adacsh
