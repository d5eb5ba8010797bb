#pragma once

#include <chrono>
#include <cstdint>

#include "adacsh/base/clock.hpp"

namespace adacsh::engine {

/// How far write-back gives way to the clients' own requests to the origin.
enum class Urgency : std::uint8_t {
  routine,
  awaited,   ///< A drain.
  pressing,  ///< The dirty limit is near.
};

/// Says how many writes write-back keeps in flight to one origin: as many as the origin takes
/// without queueing them for long. A long write counts as several. It takes no lock.
class WriteBackDepth {
 public:
  static constexpr std::uint64_t most = 512;
  static std::uint64_t weight_of(std::uint64_t blocks) { return (blocks + 15) / 16; }

  /// Takes the counts of the clients' requests that have gone to the origin, and come back.
  void note_clients(std::uint64_t begun, std::uint64_t done, PreciseTime now);
  /// The origin took `time` for writes of that weight, while `in_flight` were there in all.
  void note_writes(std::uint64_t weight, std::uint64_t in_flight, std::chrono::nanoseconds time);
  std::uint64_t allowed(Urgency urgency, PreciseTime now) const;

 private:
  std::uint64_t depth_ = 16;
  std::chrono::nanoseconds fastest_ = std::chrono::hours{1};
  std::uint64_t client_requests_ = 0;
  PreciseTime noted_, yields_until_;
};

}  // namespace adacsh::engine
