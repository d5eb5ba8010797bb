#pragma once

#include <vector>

#include "frontends/serve/volumes.hpp"
#include "operator/dispatcher.hpp"

namespace adacsh::serve {

/// VADD, VDELETE and VLIST. `volumes` must outlive them.
std::vector<opr::HostCommand> volume_commands(Volumes& volumes);

/// The list `volumes` of VLIST and of the statistics. Never waits for I/O.
opr::Report volume_report(const Volumes& volumes);

}  // namespace adacsh::serve
