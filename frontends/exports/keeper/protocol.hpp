#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

#include "adacsh/base/result.hpp"
#include "frontends/exports/keeper/deposit.hpp"

namespace adacsh::keeper {

/// The name under which this program is a keeper. The one argument is the path of its socket, and
/// standard input is the connection to its first server.
inline constexpr std::string_view program_name = "adacsh-keeper";

/// A keeper speaks first, and then answers each `keep`. It outlives upgrades, so the numbers are
/// fixed.
enum class Verb : std::uint8_t {
  empty = 1,    ///< From the keeper, which has no deposit yet.
  holding = 2,  ///< From the keeper, with its deposit.
  failed = 3,   ///< From the keeper, whose note says why it cannot start.
  keep = 4,     ///< From a server, with a deposit and a limit.
  kept = 5,     ///< From the keeper.
  dismiss = 6,  ///< From a server. The keeper ends, and removes nothing but its socket.
};

struct Message {
  Verb verb{};
  std::chrono::milliseconds limit{};
  Deposit deposit;
};

Result<> send_message(int socket, Verb verb, const Deposit& deposit = {},
                      std::chrono::milliseconds limit = {});

/// Fails with ECONNRESET if the peer is gone, with EPROTO if it has another version, and with
/// EAGAIN after the socket's receive timeout.
Result<Message> receive_message(int socket);

/// Whether the peer is of the same user as this process.
bool is_own_user(int socket);

}  // namespace adacsh::keeper
