#include "adacsh/engine/policy/write_back_depth.hpp"

#include <algorithm>

namespace adacsh::engine {

void WriteBackDepth::note_clients(std::uint64_t begun, std::uint64_t done, PreciseTime now) {
  // After a long pause, the count does not tell whether the clients are still at work.
  const bool recent = begun != client_requests_ && now - noted_ < std::chrono::seconds{1};
  if (recent || begun > done) yields_until_ = now + std::chrono::milliseconds{100};
  client_requests_ = begun;
  noted_ = now;
}

void WriteBackDepth::note_writes(std::uint64_t weight, std::uint64_t in_flight,
                                 std::chrono::nanoseconds time) {
  constexpr std::chrono::nanoseconds tolerated_queueing = std::chrono::milliseconds{20};
  // These writes have queued behind no others, so the origin itself takes that long by now.
  if (in_flight == weight) fastest_ = time;
  if (time > std::max(2 * fastest_, tolerated_queueing)) {
    depth_ -= std::min(depth_ - 1, (weight + 1) / 2);
  } else if (2 * in_flight >= depth_) {
    depth_ = std::min(depth_ + weight, most);
  }
  fastest_ = std::min(fastest_, time);
}

std::uint64_t WriteBackDepth::allowed(Urgency urgency, PreciseTime now) const {
  if (urgency == Urgency::pressing || now >= yields_until_) return depth_;
  return std::min<std::uint64_t>(depth_, urgency == Urgency::awaited ? 32 : 4);
}

}  // namespace adacsh::engine
