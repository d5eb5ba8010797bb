#include "parser/command_table.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "parser/operands.hpp"
#include "parser/tables.hpp"
#include "parser/wording.hpp"

namespace adacsh::parser {
namespace {

using Parse = decltype(CommandRow::parse);

Parse always(const Request& request) {
  return [request](std::string_view) { return request; };
}

Parse change_ranges(Action action) {
  return [action](std::string_view text) -> Parsed<Request> {
    return ChangeRanges{action, ADACSH_TRY(parse_range_ids(text))};
  };
}

Parse change_files(Action action) {
  return [action](std::string_view text) -> Parsed<Request> {
    return ChangeFiles{action, ADACSH_TRY(parse_file_numbers(text))};
  };
}

Parsed<Request> show_ranges(std::string_view text) {
  return ShowRanges{ADACSH_TRY(parse_range_ids(text))};
}

Parsed<Request> show_files(std::string_view text) {
  return ShowFiles{ADACSH_TRY(parse_file_numbers(text))};
}

Parsed<Request> show_curves(std::string_view text) {
  return text.empty() ? ShowCurves{} : ShowCurves{ADACSH_TRY(parse_file_numbers(text))};
}

Parsed<Request> record_trace(std::string_view text) { return ADACSH_TRY(parse_trace(text)); }

Parsed<Request> show_help(std::string_view text) { return ShowHelp{ADACSH_TRY(help_text(text))}; }

Parse change_scans(bool exclude) {
  return [exclude](std::string_view text) { return parse_scan_change(text, exclude); };
}

CommandRow command_for(const Parameter& row) {
  const bool scalar = row.kind == Parameter::Kind::scalar;
  CommandRow command{row.name, "=" + (scalar ? "value" : row.field.values), row.summary,
                     [&row](std::string_view text) { return parse_parameter_change(row, text); },
                     row.field.words};
  if (scalar) command.details = "value: " + row.field.values;
  if (row.kind == Parameter::Kind::cached_files) {
    command.details = "class: 1 to 5 (default 3); scope: ASSO, DATA or BOTH (default); space: " +
                      one_of(space_words().texts()) + " (default DATASPACE)";
  }
  return command;
}

std::vector<CommandRow> make_commands() {
  using enum Action;
  const std::string ids = "ids: ALL, or range ids from CSTAT, such as 1,4-6";
  const std::string files = "files: ALL, or file numbers, such as 1,4-6";
  const std::string spaces = ids + "; space: " + one_of(space_words().texts());
  const Field& scans = find_parameter("CEXCLUDE")->field;
  const std::string types = "types: " + scans.values;
  // clang-format off
  std::vector<CommandRow> rows{
    {"CSTAT", "[=ids]", "Show the statistics of ranges and Work caches", show_ranges, {"ALL"}, ids},
    {"CFSTAT", "[=files]", "Show the statistics of files", show_files, {"ALL"}, files},
    {"CSUM", "", "Show the summary statistics", always(ShowSummary{})},
    {"CCURVE", "[=files]", "Show how misses would change with the size of the cache", show_curves, {"ALL"}, files},
    {"CTRACE", "=path", "Record a trace in a new file; CTRACE=OFF ends it", record_trace, {"OFF"}},
    {"CPARM", "", "Show the current cache parameters and settings", always(ShowCacheParameters{})},
    {"CENABLE", "[=ids]", "Enable ranges and Work caches", change_ranges(enable), {"ALL"}, ids},
    {"CDISABLE", "[=ids]", "Drop the blocks of ranges and keep their definitions", change_ranges(disable), {"ALL"}, ids},
    {"CDELETE", "=ids", "Drop ranges with their blocks", change_ranges(remove), {"ALL"}, ids},
    {"CCHANGE", "=(ids,space)", "Move ranges to another space type", parse_move, {}, spaces},
    {"CFENABLE", "=files", "Enable files", change_files(enable), {"ALL"}, files},
    {"CFDISABLE", "=files", "Drop the blocks of files and keep their definitions", change_files(disable), {"ALL"}, files},
    {"CFDELETE", "=files", "Drop the blocks and the definitions of files", change_files(remove), {"ALL"}, files},
    {"CEXCLUDE", "=types", "Stop read-ahead for these command types too", change_scans(true), scans.words, types},
    {"CINCLUDE", "=types", "Resume read-ahead for these command types", change_scans(false), scans.words, types},
    {"CSET", " name=value,...", "Change ADACSH settings", parse_setting_changes},
    {"CRESET", "", "Clear the counters", always(ResetCounters{})},
    {"CFLUSH", "", "Write dirty data down and make it durable", always(FlushAll{})},
    {"DSTAT", "", "Show the counters of the nucleus", always(ShowNucleusCounters{})},
    {"DPARM", "", "Show the parameters of the nucleus", always(ShowNucleusParameters{})},
    {"ADAEND", "", "End the session in order", always(EndSession{})},
    {"HALT", "", "End the session at once", always(HaltSession{})},
    {"HELP", " [name]", "List the commands, or explain a command, parameter or setting", show_help},
  };
  // clang-format on
  for (const Parameter& row : parameter_table()) {
    const bool listed = std::ranges::find(rows, row.name, &CommandRow::name) != rows.end();
    if (row.change == Change::live && !listed) rows.push_back(command_for(row));
  }
  return rows;
}

}  // namespace

std::span<const CommandRow> command_table() {
  static const std::vector<CommandRow> rows = make_commands();
  return rows;
}

const CommandRow* find_command(std::string_view name) {
  const Parameter* parameter = find_parameter(name);
  const std::string full = to_upper(parameter != nullptr ? parameter->name : name);
  for (const CommandRow& row : command_table()) {
    if (row.name == full) return &row;
  }
  return nullptr;
}

std::string unknown_command_text(std::string_view name) {
  if (const Parameter* parameter = find_parameter(name)) {
    if (parameter->kind == Parameter::Kind::excluded_files) {
      return "CXFILE is for decks only; use CFDISABLE or CFDELETE";
    }
    return fmt::format("{} cannot change while running; give it in the deck, and start again",
                       parameter->name);
  }
  if (const Setting* setting = find_setting(name)) {
    return fmt::format("{0} is a setting, not a command; write CSET {0}=value", setting->name);
  }
  std::vector<std::string_view> names;
  for (const CommandRow& row : command_table()) names.push_back(row.name);
  return fmt::format("{} is no command; {}", cited(name),
                     suggestion(name, names, "HELP lists them"));
}

}  // namespace adacsh::parser
