#pragma once

#include "adacsh/base/address.hpp"
#include "adacsh/cache/access.hpp"
#include "adacsh/directory/read_ahead/stream_detector.hpp"

namespace adacsh::exports {

/// Tells the scans among one client's reads. For one thread.
class Streams {
 public:
  /// `physical` from the third read in a row that starts where the one before it ended. Two
  /// neighbours are often one request that was split on its way here.
  Access classify(ByteOffset offset, std::uint64_t bytes) {
    return detector_.advance(number(offset), bytes) >= 3 ? Access::physical : Access::random;
  }

 private:
  StreamDetector<32> detector_;
};

}  // namespace adacsh::exports
