#pragma once

#include "frontends/cli/subcommand.hpp"

namespace adacsh::cli {

Subcommand check_subcommand();
Subcommand define_subcommand();
Subcommand run_subcommand();
Subcommand opr_subcommand();
Subcommand replay_subcommand();
Subcommand advise_subcommand();
Subcommand serve_subcommand();
Subcommand spaces_subcommand();
Subcommand device_subcommand();
Subcommand casadm_subcommand();
Subcommand top_subcommand();
Subcommand create_subcommand();
Subcommand status_subcommand();
Subcommand restart_subcommand();
Subcommand remove_subcommand();
Subcommand hook_subcommand();

}  // namespace adacsh::cli
