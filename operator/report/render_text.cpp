#include <algorithm>

#include "adacsh/base/text.hpp"
#include "operator/report/report.hpp"
#include "operator/report/value.hpp"

namespace adacsh::opr {
namespace {

/// The cells of one column, from top to bottom.
struct TextColumn {
  std::vector<std::string> cells;
  bool flush_right = false;
};

std::size_t characters_in(std::string_view text) {
  return std::ranges::count_if(text, [](char c) { return (c & 0xC0) != 0x80; });
}

std::size_t width_of(const TextColumn& column) {
  std::size_t width = 0;
  for (const std::string& cell : column.cells) width = std::max(width, characters_in(cell));
  return width;
}

/// The columns side by side, without lines that would be empty.
std::string side_by_side(const std::vector<TextColumn>& columns) {
  std::vector<std::string> lines(columns.front().cells.size());
  for (const TextColumn& column : columns) {
    const std::size_t width = width_of(column);
    for (std::size_t row = 0; row < lines.size(); ++row) {
      const std::string& cell = column.cells[row];
      const std::string gap(width - characters_in(cell), ' ');
      lines[row].append("  ").append(column.flush_right ? gap + cell : cell + gap);
    }
  }
  std::string text;
  for (std::string& line : lines) {
    line.erase(line.find_last_not_of(' ') + 1);
    if (!line.empty()) text.append(line).append("\n");
  }
  return text;
}

TextColumn list_column(const Section& section, std::size_t index) {
  const std::string& title = section.columns[index].title;
  const std::size_t cut = title.find('\n');
  TextColumn column{{cut == std::string::npos ? "" : printable(title.substr(0, cut)),
                     printable(title.substr(cut + 1)), ""}};
  for (const std::vector<Value>& row : section.rows) {
    column.cells.push_back(display_text(row[index]));
    column.flush_right = column.flush_right || is_number(row[index]);
  }
  column.cells[2].assign(width_of(column), '-');
  return column;
}

std::string list_table(const Section& section, Place table) {
  std::vector<TextColumn> columns;
  for (std::size_t index = 0; index < section.columns.size(); ++index) {
    const Place place = section.columns[index].place;
    if (place == table || place == Place::every_table) {
      columns.push_back(list_column(section, index));
    }
  }
  return side_by_side(columns);
}

std::string list_text(const Section& section) {
  std::string text = list_table(section, Place::table);
  if (std::ranges::count(section.columns, Place::second_table, &Column::place) > 0) {
    text += '\n' + list_table(section, Place::second_table);
  }
  return text;
}

std::string record_text(const Section& section) {
  const std::vector<Value>& row = section.rows.front();
  std::vector<TextColumn> columns(2);
  columns[1].flush_right = std::ranges::all_of(row, is_number);
  for (std::size_t index = 0; index < row.size(); ++index) {
    if (section.columns[index].place == Place::nowhere) continue;
    columns[0].cells.push_back(printable(section.columns[index].title));
    columns[1].cells.push_back(display_text(row[index]));
  }
  return side_by_side(columns);
}

}  // namespace

std::string render_text(const Report& report) {
  std::string text;
  for (const Section& section : report) {
    if (section.title.empty() || section.rows.empty()) continue;
    if (!text.empty()) text += '\n';
    text += printable(section.title) + '\n';
    text += section.shape == Shape::record ? record_text(section) : list_text(section);
  }
  return text;
}

}  // namespace adacsh::opr
