#include "nucleus-sim/run/work_parts.hpp"

#include <algorithm>
#include <cerrno>

#include <fmt/core.h>

namespace adacsh::sim {

Result<WorkParts> divide_work(std::uint64_t work_blocks, const NucleusSettings& settings) {
  const std::uint64_t least = settings.threads;
  const std::uint64_t part1 = settings.work1_blocks;
  if (work_blocks < 2 * least) {
    return fail(ENOSPC,
                fmt::format("Work has {} blocks and NT={} needs {}; lower NT, or define the "
                            "database with a larger Work data set",
                            work_blocks, least, 2 * least));
  }
  if (part1 > work_blocks - 2 * least) {
    return fail(ENOSPC,
                fmt::format("LP={} leaves too little of Work's {} blocks for parts 2 and 3; "
                            "set LP={} or less, or define a larger database",
                            part1, work_blocks, work_blocks - 2 * least));
  }
  const std::uint64_t rest = work_blocks - part1;
  const std::uint64_t part2 =
      settings.work2_blocks != 0 ? settings.work2_blocks : std::max(rest / 4, least);
  if (part2 < least || part2 > rest - least) {
    return fail(part2 < least ? EINVAL : ENOSPC,
                fmt::format("LWKP2={} does not suit Work's {} blocks with LP={} and NT={}; set "
                            "LWKP2 from {} to {}, or to 0 for a quarter of what LP leaves",
                            part2, work_blocks, part1, least, least, rest - least));
  }
  return WorkParts{.part2 = {Rabn{part1 + 1}, Rabn{part1 + part2}},
                   .part3 = {Rabn{part1 + part2 + 1}, Rabn{work_blocks}}};
}

}  // namespace adacsh::sim
