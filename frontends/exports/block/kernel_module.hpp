#pragma once

#include <string>

#include "adacsh/base/unique_fd.hpp"

namespace adacsh::block {

/// Opens the control node `path` for reading and writing. If the node is missing, first has the
/// kernel's module loader try `module`. After a failure, errno is that of open(2).
UniqueFd open_control_node(const char* path, std::string module);

}  // namespace adacsh::block
