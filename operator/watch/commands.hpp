#pragma once

#include "operator/dispatcher.hpp"
#include "operator/watch/watch.hpp"

namespace adacsh::opr {

/// Adds CWATCH and CSTATUS, and tells `watch`, which must outlive the controls, of each CRESET.
void add_watch_commands(HostControls& controls, Watch& watch);

}  // namespace adacsh::opr
