#include "frontends/exports/nbd/connection.hpp"

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "frontends/exports/nbd/handshake.hpp"
#include "frontends/exports/nbd/transmission.hpp"

namespace adacsh::nbd {

Result<> serve_connection(UniqueFd socket, const exports::Table& table, const Limits& limits,
                          Budgets& budgets, const std::stop_token& stop,
                          std::atomic<bool>& negotiated) {
  Wakeup wakeup = ADACSH_TRY(Wakeup::create());
  PooledBuffer batch = ADACSH_TRY(PooledBuffer::allocate(ClientSocket::max_claim_bytes));
  const std::shared_ptr<Budget> handshake_budget = budgets.of(0);  // No volume has that serial.
  std::shared_ptr<Budget> volume_budget;
  ClientSocket client(std::move(socket), std::move(wakeup), std::move(batch), limits,
                      *handshake_budget);
  const std::stop_callback on_stop(stop, [&] { client.stop(); });

  Extensions extensions;
  const std::optional<exports::Export::Lease> volume = negotiate(client, table, extensions);
  if (!volume) {
    client.finish();
    return {};
  }
  negotiated = true;
  volume_budget = budgets.of(volume->description().serial);
  client.end_handshake(*volume_budget);
  const std::stop_callback on_closing(volume->closing(), [&] { client.stop(); });
  const bool kept_to_protocol = transmit(client, *volume, extensions, table.workers());
  if (client.stalled()) {
    return fail(ETIMEDOUT, fmt::format("it stalled on volume {} with memory that others waited for",
                                       volume->description().name));
  }
  if (kept_to_protocol) return {};
  return fail(EPROTO, fmt::format("it sent volume {} something that is no NBD request",
                                  volume->description().name));
}

}  // namespace adacsh::nbd
