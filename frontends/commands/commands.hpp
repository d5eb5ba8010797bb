#pragma once

#include "frontends/cli/subcommand.hpp"

namespace adacsh::cli {

Subcommand check_subcommand();

}  // namespace adacsh::cli
