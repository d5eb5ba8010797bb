#pragma once

#include <optional>

#include "frontends/exports/nbd/client_socket.hpp"
#include "frontends/exports/table.hpp"

namespace adacsh::nbd {

/// Runs the fixed newstyle handshake. None if it ends without the client choosing an export.
std::optional<exports::Export::Lease> negotiate(ClientSocket& client, const exports::Table& table,
                                                Extensions& extensions);

}  // namespace adacsh::nbd
