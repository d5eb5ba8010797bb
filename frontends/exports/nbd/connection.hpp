#pragma once

#include <atomic>
#include <stop_token>

#include "adacsh/base/unique_fd.hpp"
#include "frontends/exports/nbd/budget.hpp"
#include "frontends/exports/nbd/limits.hpp"
#include "frontends/exports/table.hpp"

namespace adacsh::nbd {

/// Serves one client, from the greeting until its last request is done. `stop`,
/// or the closing of the export, ends it early. `negotiated` is set after the
/// handshake. An error is meant for the log. A shortage before the first request or after
/// the last may be an exception.
Result<> serve_connection(UniqueFd socket, const exports::Table& table, const Limits& limits,
                          Budgets& budgets, const std::stop_token& stop,
                          std::atomic<bool>& negotiated);

}  // namespace adacsh::nbd
