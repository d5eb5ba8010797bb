#include "operator/help.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"

namespace adacsh::opr {

CommandWords::CommandWords(std::string_view command) {
  command = trim(command);
  const std::size_t end = std::min(command.find_first_of(" \t="), command.size());
  name = to_upper(command.substr(0, end));
  operand = trim(command.substr(end));
  if (operand.starts_with('=')) operand = trim(operand.substr(1));
}

const HostCommand* find_host_command(std::span<const HostCommand> commands, std::string_view name) {
  const auto found = std::ranges::find(commands, name, &HostCommand::name);
  return found == commands.end() ? nullptr : &*found;
}

std::optional<std::string> extended_help(std::span<const HostCommand> commands,
                                         std::string_view topic) {
  if (const MessageRow* row = find_message(topic)) {
    return fmt::format("{}\n  {}\n  What to do: {}\n", row->id, row->meaning, row->action);
  }
  if (const HostCommand* command = find_host_command(commands, to_upper(topic))) {
    return fmt::format("{}\n  {}\n", command->syntax, command->summary);
  }
  if (!topic.empty()) return std::nullopt;

  std::string text = std::get<parser::ShowHelp>(parser::parse_request("HELP").value()).text;
  text += "HELP with the id of a message, such as HELP ADAN8S, explains the message.\n";
  std::size_t width = 0;
  for (const HostCommand& command : commands) width = std::max(width, command.syntax.size());
  if (!commands.empty()) text += "\nThis session also takes:\n";
  for (const HostCommand& command : commands) {
    text += fmt::format("  {:{}}  {}\n", command.syntax, width, command.summary);
  }
  return text;
}

std::string completions(std::span<const HostCommand> commands, std::string_view line) {
  std::string text;
  for (const std::string& whole : parser::complete_command(line)) text += whole + '\n';
  const std::string typed = to_upper(line);
  const std::string lead = typed.starts_with("HELP ") ? "HELP " : "";
  for (const HostCommand& command : commands) {
    if ((lead + command.name).starts_with(typed)) text += lead + command.name + '\n';
  }
  return text;
}

}  // namespace adacsh::opr
