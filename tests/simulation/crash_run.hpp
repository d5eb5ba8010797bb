#pragma once

#include <cstdint>

#include "adacsh/base/result.hpp"

namespace adacsh::test {

/// Flushes that the simulated disks ignore, to show that the simulation notices.
enum class RemovedFlush : std::uint8_t { none, origin, journal, table, root, found_mark };

/// Runs the workload of `seed`, whose remainder by five is its first mode. Before each write, flush
/// and change of a mark it cuts the power on a copy of the disks, recovers and checks that, and
/// does so again from one point of that recovery. At some of those places it also kills the engine,
/// and cuts the power in the recovery from that. Returns the count of power cuts.
Result<std::uint64_t> run_with_power_cuts(std::uint64_t seed, int steps,
                                          RemovedFlush removed = RemovedFlush::none);

}  // namespace adacsh::test
