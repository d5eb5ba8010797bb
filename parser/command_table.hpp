#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "parser/problem.hpp"
#include "parser/request.hpp"

namespace adacsh::parser {

/// An operator command.
struct CommandRow {
  std::string_view name;
  /// As help shows them after the name. Empty if there are none; in brackets if they are optional.
  std::string operands;
  std::string_view summary;
  /// Gets the text after the name and its equals sign or blank.
  std::function<Parsed<Request>(std::string_view)> parse;
  /// For completion: what the operands may start with.
  std::vector<std::string_view> words;
  /// For HELP with a topic: what `operands` stand for.
  std::string details;

  std::string syntax() const { return std::string(name) + operands; }
};

std::span<const CommandRow> command_table();

/// In any letter case, and by a parameter's short form too. Null if there is none.
const CommandRow* find_command(std::string_view name);

/// What to say of a name that is no command.
std::string unknown_command_text(std::string_view name);

/// The answer to HELP. The topic is empty, or a command, parameter or setting.
Parsed<std::string> help_text(std::string_view topic);

}  // namespace adacsh::parser
