#pragma once

#include <chrono>
#include <cstddef>

#include "adacsh/base/units.hpp"

namespace adacsh::nbd {

/// The bytes that a connection may have in flight whatever other connections hold.
inline constexpr std::size_t own_bytes = mib;

struct Limits {
  std::size_t connections = 256;
  std::chrono::milliseconds handshake_time{10'000};
  /// The time that a closing client gets to take more replies, after its last request is done.
  std::chrono::milliseconds drain_time{3'000};
  /// How long a client that keeps taking replies may hold up the end of the server or its volume.
  std::chrono::milliseconds max_drain_time{60'000};
  /// The limits of one connection, on requests under way and replies that the client has not taken.
  /// At either limit the server reads no further request from that client.
  std::size_t requests_in_flight = 2048;
  std::size_t bytes_in_flight = 320 * mib;
  /// The bytes in flight of all connections together, beyond `own_bytes` each. See `Budget`.
  std::size_t shared_bytes = 768 * mib;
  /// How long a client that holds shared bytes may stall while another waits for some.
  std::chrono::milliseconds stall_time{10'000};
};

}  // namespace adacsh::nbd
