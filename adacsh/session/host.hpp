#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "adacsh/base/clock.hpp"
#include "adacsh/base/geometry.hpp"
#include "adacsh/cache/event.hpp"
#include "adacsh/cache/file_catalog.hpp"
#include "adacsh/cache/space.hpp"
#include "adacsh/device/device.hpp"

namespace adacsh {

/// Blocks that lie one after another from the start of a device, each padded to its stride.
struct DataSet {
  Component component = Component::data;
  std::shared_ptr<Device> device;
  std::uint64_t blocks = 0;
};

struct WorkParts {
  RabnRange part2, part3;
};

/// What the program above the cache gives a session. Only `spaces` is required.
struct Host {
  Geometry geometry;
  /// A component's data sets take its RABNs from 1, in this order.
  std::vector<DataSet> data_sets;
  SpaceProvider spaces;

  /// Without it, Work is not cached.
  std::optional<WorkParts> work_parts;
  /// Without it, the n-th Data Storage data set is file n.
  std::shared_ptr<const FileCatalog> files;
  /// Whether the host calls `Session::offer`, which victim placement needs.
  bool reports_evictions = false;
  /// The count of reads that the host's buffer pool has served, for CDEMAND. Without it, the reads
  /// that reach the session count. Called from any thread; it must not call the session.
  std::function<std::uint64_t()> logical_reads;

  EventSink on_event;
  /// Without it, a `SystemClock`.
  std::shared_ptr<const Clock> clock;
  /// Whether a thread of the session calls `run_timers` every second.
  bool timer_thread = true;
};

}  // namespace adacsh
