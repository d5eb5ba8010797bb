#pragma once

#include <thread>

#include "adacsh/base/result.hpp"
#include "frontends/exports/fuse/mount.hpp"
#include "frontends/exports/nbd/limits.hpp"
#include "frontends/exports/workers.hpp"

namespace adacsh::service {

/// Checks that there are threads and memory enough to serve requests, and keeps the caches from
/// taking that memory. A refusal gives the need, what there is, and the remedy. Call it before any
/// thread starts.
Result<> reserve_data_path();

struct DataPathLimits {
  exports::WorkerLimits workers;
  nbd::Limits nbd;
  fusefs::MountLimits mount;
  std::size_t pool_bytes = 256 * mib;  ///< Of buffers that are kept for later requests.
};

/// The usual limits, or lower ones if little memory is left, so that requests wait for each other
/// instead of failing.
DataPathLimits data_path_limits();

/// Until the thread is destroyed, freed memory goes back to the system after each quiet second.
[[nodiscard]] std::jthread trim_heap_when_idle();

}  // namespace adacsh::service
