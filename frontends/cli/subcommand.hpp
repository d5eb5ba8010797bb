#pragma once

#include <functional>
#include <string>
#include <vector>

#include "frontends/cli/option.hpp"
#include "operator/report/report.hpp"
#include "operator/terminal/standard_streams.hpp"

namespace adacsh::cli {

/// One subcommand of the program. `run` keeps alive whatever the options write to.
struct Subcommand {
  std::string name;
  std::string summary;  ///< Empty for one with `run_unparsed` that help leaves out.
  std::string example;  ///< Whole command lines.
  std::vector<Option> options;
  /// An error goes to standard error, under JSON to standard output too, and the status is 1.
  /// One with `wrong_usage_code` is treated as wrong usage.
  std::function<Result<Exit>(opr::Format)> run;
  /// The values of `--format`.
  std::vector<opr::Format> formats{opr::Format::text, opr::Format::json};
  /// If there are any, one of them must follow, and it runs instead.
  std::vector<Subcommand> subcommands;
  /// In place of `options` and `run`, for the syntax of another program: it gets the arguments as
  /// typed, also when adacsh is called by the subcommand's name.
  std::function<Result<Exit>(std::vector<std::string> arguments)> run_unparsed;
};

/// The end of a subcommand that has done its work.
inline Result<Exit> finish_with(std::string_view output) {
  ADACSH_TRY(opr::write_output(output));
  return Exit::done;
}

/// Parses the arguments and runs the subcommand that they name.
Exit run_command_line(const std::vector<Subcommand>& subcommands, int argc, char** argv);

}  // namespace adacsh::cli
