#pragma once

#include <chrono>
#include <cstdint>
#include <string>

#include "adacsh/base/result.hpp"

namespace adacsh::bench {

struct ReadCount {
  std::uint64_t reads = 0;
  double per_second = 0;
};

/// Keeps `depth` random 4 KiB reads in flight on the default export at a Unix socket. Each call to
/// the kernel takes all the replies that are there, or sends as many new requests.
Result<ReadCount> read_at_random(const std::string& socket, unsigned depth,
                                 std::chrono::duration<double> time);

}  // namespace adacsh::bench
