#pragma once

#include "frontends/exports/export.hpp"
#include "frontends/exports/nbd/client_socket.hpp"

namespace adacsh::nbd {

/// Takes requests until the client leaves, breaks the protocol or is stopped, and then finishes the
/// socket. The reading thread answers hits, and `workers` run the other requests. Returns false if
/// the client broke the protocol.
bool transmit(ClientSocket& client, const exports::Export::Lease& volume, Extensions extensions,
              exports::Workers& workers);

}  // namespace adacsh::nbd
