#include <algorithm>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "parser/command_table.hpp"
#include "parser/grammar.hpp"
#include "parser/tables.hpp"

namespace adacsh::parser {
namespace {

std::string list_of_commands() {
  std::string text;
  for (const CommandRow& row : command_table()) {
    text += fmt::format("{:<26}  {}\n", row.syntax(), row.summary);
  }
  return text + "ids and files are ALL or a list such as 1,4-6. HELP name says more.\n";
}

std::string help_on_command(const CommandRow& row) {
  std::string text = fmt::format("{}\n  {}\n", row.syntax(), row.summary);
  if (!row.details.empty()) text += fmt::format("  {}\n", row.details);
  if (row.name != "CSET") return text;
  for (const Setting& setting : setting_table()) {
    if (setting.change != Change::live) continue;
    text += fmt::format("  {}: {}\n", setting.name, setting.field.values);
  }
  return text;
}

std::string help_on_value(std::string_view name, const Field& field, std::string_view summary,
                          std::string_view how) {
  const std::string preset = field.show ? "; default: " + field.show({}).text : "";
  return fmt::format("{}=value\n  {}\n  value: {}{}\n  {}\n", name, summary, field.values, preset,
                     how);
}

// What may follow the first name of a line, where `typed` has the start of it.
std::vector<std::string> operand_words(const CommandRow& command, std::string_view typed) {
  std::vector<std::string> words(command.words.begin(), command.words.end());
  if (command.name == "HELP") {
    for (const CommandRow& row : command_table()) words.emplace_back(row.name);
    for (const Setting& row : setting_table()) words.emplace_back(row.name);
  }
  if (command.name != "CSET") return words;
  for (const Setting& row : setting_table()) {
    if (row.change != Change::live) continue;
    const std::string start = std::string(row.name) + '=';
    if (!typed.contains('=')) {
      words.push_back(start);
      continue;
    }
    for (const std::string_view word : row.field.words) words.push_back(start + std::string(word));
  }
  return words;
}

}  // namespace

Parsed<std::string> help_text(std::string_view topic) {
  constexpr std::string_view only_at_start = "Fixed at the start of the session";
  if (topic.empty()) return list_of_commands();
  if (const CommandRow* row = find_command(topic)) return help_on_command(*row);
  if (const Parameter* row = find_parameter(topic)) {
    return help_on_value(row->name, row->field, row->summary, only_at_start);
  }
  if (const Setting* row = find_setting(topic)) {
    return help_on_value(row->name, row->field, row->summary,
                         row->change == Change::live ? "CSET changes it" : only_at_start);
  }
  return fault(problem::unknown_name, topic, unknown_command_text(topic));
}

std::vector<std::string> complete_command(std::string_view line) {
  std::string_view typed = line;
  take_blanks(typed);
  std::vector<std::string> words;
  std::string_view operands = typed;
  const CommandRow* command = find_command(take_name(operands));
  if (operands.empty()) {
    for (const CommandRow& row : command_table()) {
      const bool needs_more = row.operands.starts_with('=') || row.name == "CSET";
      words.push_back(std::string(row.name) + row.operands.substr(0, needs_more ? 1 : 0));
    }
  } else if (command != nullptr) {
    typed = operands.substr(1);
    typed.remove_prefix(typed.find_last_of(" \t,/") + 1);
    words = operand_words(*command, typed);
  }

  const std::string kept(line.substr(0, line.size() - typed.size()));
  const std::string start = to_upper(typed);
  std::vector<std::string> lines;
  for (const std::string& word : words) {
    if (to_upper(word).starts_with(start)) lines.push_back(kept + word);
  }
  std::ranges::sort(lines);
  return lines;
}

}  // namespace adacsh::parser
