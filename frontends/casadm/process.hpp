#pragma once

#include "frontends/casadm/instance.hpp"

namespace adacsh::casadm {

/// Where a session that `launch` started serves NBD.
std::filesystem::path nbd_socket_of(const Instance& instance);
/// Where its messages go.
std::filesystem::path log_of(const Instance& instance);

/// Starts `adacsh serve` with `options` in the background, and waits until its console answers.
Result<> launch(const Instance& instance, std::vector<std::string> options);

/// Sends a command that ends the session, and waits until it has let go of its devices.
Result<> end_session(const Instance& instance, const std::string& command);

}  // namespace adacsh::casadm
