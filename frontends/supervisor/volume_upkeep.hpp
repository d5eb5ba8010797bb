#pragma once

#include <stop_token>

#include "adacsh/engine/engine.hpp"
#include "operator/dispatcher.hpp"

namespace adacsh::cli {

/// Adds the commands for one volume of the engine: CVDRAIN, CVRESET and CVFORGET. `stop` ends a
/// drain.
void add_volume_upkeep(opr::HostControls& controls, Engine& engine, const std::stop_token& stop);

}  // namespace adacsh::cli
