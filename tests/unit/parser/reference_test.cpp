#include <cstdlib>
#include <fstream>

#include "decks.hpp"
#include "parser/command_table.hpp"
#include "parser/tables.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::parser {
namespace {

std::string table_line(std::initializer_list<std::string_view> cells) {
  std::string line = "|";
  for (const std::string_view cell : cells) {
    line += ' ';
    for (const char c : cell) line += c == '|' ? "\\|" : std::string(1, c);
    line += cell.empty() ? "|" : " |";
  }
  return line + '\n';
}

std::string table_head(std::initializer_list<std::string_view> titles) {
  std::string rule = "|";
  for (std::size_t i = 0; i < titles.size(); ++i) rule += " --- |";
  return table_line(titles) + rule + '\n';
}

std::string as_code(std::string_view text) { return fmt::format("`{}`", text); }
std::string default_of(const Field& field) { return field.show ? field.show({}).text : "-"; }
std::string_view live_mark(Change change) { return change == Change::live ? "yes" : "no"; }

std::string parameter_rows(Group group) {
  std::string text = table_head({"Name", "Short", "Values", "Default", "Live", "Meaning"});
  for (const Parameter& row : parameter_table()) {
    if (row.group != group) continue;
    const std::string values = row.field.show ? row.field.values : as_code(row.field.values);
    text += table_line({as_code(row.name), row.short_form, values, default_of(row.field),
                        live_mark(row.change), row.summary});
  }
  return text;
}

std::string setting_rows() {
  std::string text = table_head({"Name", "Values", "Default", "Live", "Meaning"});
  for (const Setting& row : setting_table()) {
    text += table_line({as_code(row.name), row.field.values, default_of(row.field),
                        live_mark(row.change), row.summary});
  }
  return text;
}

std::string unused_list() {
  std::string text;
  for (const std::string_view name : unused_parameters()) {
    text += fmt::format("{}{}", text.empty() ? "" : ", ", name);
  }
  return text + '\n';
}

std::string command_rows() {
  std::string text = table_head({"Command", "Meaning"});
  for (const CommandRow& row : command_table())
    text += table_line({as_code(row.syntax()), row.summary});
  return text;
}

std::string problem_rows() {
  std::string text = table_head({"Id", "Severity", "Meaning"});
  for (const Problem* row : problem::all) {
    text += table_line({as_code(row->id), name_of(row->severity), row->meaning});
  }
  return text;
}

void fill_section(std::string& page, std::string_view name, const std::string& rows) {
  const std::string opening = fmt::format("<!-- generated: {} -->\n", name);
  const std::size_t start = page.find(opening);
  const std::size_t end = page.find("<!-- end -->", start);
  REQUIRE_MESSAGE(end != std::string::npos, opening);
  page.replace(start, end - start, opening + '\n' + rows + '\n');
}

TEST_CASE("docs/parameters.md is in step with the tables") {
  const std::string path = ADACSH_SOURCE_DIR "/docs/parameters.md";
  const std::string page = test::read_whole_file(path);
  std::string fresh = page;
  fill_section(fresh, "cache", parameter_rows(Group::cache));
  fill_section(fresh, "nucleus", parameter_rows(Group::nucleus));
  fill_section(fresh, "unused", unused_list());
  fill_section(fresh, "settings", setting_rows());
  fill_section(fresh, "commands", command_rows());
  fill_section(fresh, "diagnostics", problem_rows());

  // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread runs.
  if (std::getenv("ADACSH_WRITE_DOCS") != nullptr) std::ofstream(path) << fresh;
  const bool in_step = test::read_whole_file(path) == fresh;
  CHECK_MESSAGE(in_step, "run this program with ADACSH_WRITE_DOCS=1 to rewrite the page");
}

}  // namespace
}  // namespace adacsh::parser
