#include "frontends/cli/commands.hpp"
#include "frontends/exports/keeper/process.hpp"
#include "frontends/service/block_drivers.hpp"

int main(int argc, char** argv) {
  using namespace adacsh;
  if (const auto status = keeper::run_if_keeper(std::span(argv, argc), service::give_up_device))
    return *status;

  using namespace adacsh::cli;
  const std::vector<Subcommand> subcommands{
      check_subcommand(),  define_subcommand(),  run_subcommand(),    opr_subcommand(),
      serve_subcommand(),  spaces_subcommand(),  device_subcommand(), replay_subcommand(),
      advise_subcommand(), casadm_subcommand(),  top_subcommand(),    create_subcommand(),
      status_subcommand(), restart_subcommand(), remove_subcommand(), hook_subcommand(),
  };
  return static_cast<int>(run_command_line(subcommands, argc, argv));
}
