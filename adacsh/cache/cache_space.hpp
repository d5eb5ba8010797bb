#pragma once

#include <algorithm>
#include <mutex>
#include <optional>

#include "adacsh/cache/block_store.hpp"

namespace adacsh {

/// The blocks of one part of the database in one type of memory, and how far they may grow.
struct CacheSpace {
  CacheSpace(Part its_part, SpaceType its_type, std::uint32_t its_block_bytes,
             Replacement replacement, const std::atomic<Time>& now, ReferenceMonitor* monitor)
      : store(its_block_bytes, replacement, now, monitor),
        part(its_part),
        type(its_type),
        block_bytes(its_block_bytes) {}

  BlockStore store;
  const Part part;
  const SpaceType type;
  const std::uint32_t block_bytes;

  /// Held while an area is allocated, so that one lack of room adds one area.
  std::mutex growth;
  std::shared_ptr<Space> source;  ///< Under `growth`.

  // Behind the gate.
  std::uint32_t tenants = 0;
  std::uint32_t max_areas = 0;
  std::uint64_t unit_bytes = 0;
  /// What `unit_bytes` is expected to give. A fallback may round differently from its type.
  std::uint64_t next_area_bytes = 0;
  std::uint64_t growth_attempts = 0;
  std::uint64_t allocation_failures = 0;
  std::optional<Time> failed_at;

  std::uint64_t areas_to_come() const { return max_areas - store.area_count(); }
  bool may_grow(Time now, Seconds retry) const {
    return areas_to_come() > 0 && (!failed_at || now >= *failed_at + retry);
  }
  std::uint64_t max_blocks() const {
    const std::uint64_t to_come = areas_to_come() * (next_area_bytes / block_bytes);
    return std::min<std::uint64_t>(store.capacity() + to_come, max_slots);
  }
};

}  // namespace adacsh
