#pragma once

#include "adacsh/session/session.hpp"
#include "nucleus-sim/run/counters.hpp"
#include "nucleus-sim/run/run_control.hpp"
#include "nucleus-sim/run/verifier.hpp"

namespace adacsh::sim {

/// What all parts of a running nucleus share.
struct RunContext {
  Database& database;
  Session& session;
  Verifier& verifier;
  RunControl& control;
  Counters& counters;

  std::size_t block_bytes(Component component) const {
    return database.control().geometry()[component].block_bytes;
  }
};

}  // namespace adacsh::sim
