#pragma once

#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "adacsh/cache/memory/space_table.hpp"

namespace adacsh {

/// What is enabled, counted and given a quota as one: a RABN range, the cache of a Work part, or
/// one component of a file. Requests change only `extents` and the counters, so the holder of the
/// administration mutex may read the other fields outside the gate.
struct Partition {
  std::uint32_t id = 0;  ///< A range's id, or a file's number.
  Part part{};
  std::optional<ServiceClass> service_class;  ///< Only a file has one.
  std::uint64_t max_blocks = max_slots;       ///< Lower only for a Work cache.
  bool skips_writes = false;                  ///< A Work cache at 100%.

  std::vector<RabnRange> extents;
  bool enabled = false;
  bool emptying = false;  ///< A command is dropping its blocks.
  Time enabled_at;
  const CacheSpace* space = nullptr;
  Owner owner{};  ///< The partition's name in the store of its space.
  std::unique_ptr<UsageCounters> counters = std::make_unique<UsageCounters>();

  Component component() const { return component_of(part); }
  bool takes_blocks() const { return enabled && !emptying; }
  bool is_file() const { return service_class.has_value(); }
  FileNumber file() const { return static_cast<FileNumber>(id); }
};

using Partitions = std::vector<const Partition*>;

/// "range 3", "2 files".
std::string describe(const Partitions& partitions);

/// All partitions, by name and by RABN. A partition keeps its address until it is removed. A
/// function that throws for lack of memory has changed nothing.
class PartitionTable {
 public:
  struct Mapping {
    const Partition* partition = nullptr;
    RabnRange rabns;  ///< One of the partition's extents.
  };

  /// Has no partition if the block is in no extent.
  Mapping at(BlockAddress address) const;
  /// The extents that overlap `extent`, in order.
  std::vector<Mapping> overlapping(Extent extent) const;
  /// Null if the file's component is not defined.
  const Partition* file(FileNumber file, Component component) const;
  /// Ranges by id, then files by number and component.
  Partitions all() const;
  /// The hits and cache writes of the partitions that were removed.
  const Usage& removed_usage(Component component) const { return removed_[component]; }
  bool has_files() const { return !files_.empty(); }

  /// A range gets the next id. A file's component must be new.
  const Partition& add(Partition definition, std::vector<RabnRange> extents, CacheSpace& space);
  /// `extents` must not overlap each other. Other partitions that they overlap lose all theirs.
  void set_extents(const Partition& partition, std::vector<RabnRange> extents);
  void enable(const Partition& partition, Time now);
  void set_emptying(const Partition& partition, bool on) { entry_of(partition).emptying = on; }
  // For `disable`, `move` and `remove` the partition must hold no block.
  void disable(const Partition& partition) { entry_of(partition).enabled = false; }
  void move(const Partition& partition, CacheSpace& space);
  void remove(const Partition& partition);
  void reset_counters();

 private:
  /// The table owns its partitions, and shows them to others only as const.
  static Partition& entry_of(const Partition& partition) {
    return const_cast<Partition&>(partition);
  }
  void forget_extents(const Partition& partition);
  void for_each(const auto& visit) const {
    for (const auto& [id, partition] : ranges_) visit(partition);
    for (const auto& [name, partition] : files_) visit(partition);
  }

  std::map<std::uint32_t, Partition> ranges_;
  std::map<std::pair<FileNumber, Component>, Partition> files_;
  PerComponent<std::map<Rabn, Mapping>> by_last_rabn_;
  std::uint32_t next_range_id_ = 1;
  PerComponent<Usage> removed_;
};

}  // namespace adacsh
