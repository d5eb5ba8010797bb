#pragma once

#include <optional>
#include <span>

#include "operator/dispatcher.hpp"

namespace adacsh::opr {

/// A command divided at its first blank or "=".
struct CommandWords {
  explicit CommandWords(std::string_view command);

  std::string name;  ///< In capitals.
  std::string_view operand;
};

/// Null if the host has no command of this name.
const HostCommand* find_host_command(std::span<const HostCommand> commands, std::string_view name);

/// The answer to HELP, where it differs from the parser's: the list with the host's commands, or
/// the help on one of them or on a message.
std::optional<std::string> extended_help(std::span<const HostCommand> commands,
                                         std::string_view topic);

/// The lines that `line` can be completed to, each with a line feed.
std::string completions(std::span<const HostCommand> commands, std::string_view line);

}  // namespace adacsh::opr
