#include "adacsh/engine/io_class.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <map>
#include <span>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/policy/rule.hpp"

namespace adacsh {
namespace {

constexpr std::array<std::string_view, 4> io_class_columns{"IO class id", "IO class name",
                                                           "Eviction priority", "Allocation"};
/// A row's cells in the order above.
using IoClassCells = std::array<std::string, io_class_columns.size()>;

/// Trimmed of blanks, of no-break spaces, and of empty cells at the end.
Result<std::vector<std::string>> split_cells(std::string_view line, char separator) {
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (std::size_t at = 0; at < line.size(); ++at) {
    if (quoted && line.substr(at).starts_with("\"\"")) {
      cells.back() += line[at++];
    } else if (line[at] == '"' && (quoted || trim(cells.back()).empty())) {
      quoted = !quoted;
    } else if (line[at] == separator && !quoted) {
      cells.emplace_back();
    } else if (line.substr(at).starts_with("\u00a0")) {
      cells.back() += ' ';
      ++at;
    } else {
      cells.back() += line[at];
    }
  }
  if (quoted) return fail(EINVAL, "a quote is not closed");
  for (std::string& cell : cells) cell = std::string(trim(cell));
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

/// With a point or a comma.
std::optional<double> to_decimal(std::string text) {
  std::ranges::replace(text, ',', '.');
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return value;
}

Result<std::uint8_t> to_small_number(const std::string& text, std::string_view what, unsigned max) {
  const auto value = to_decimal(text);
  if (value && *value >= 0 && *value <= max && *value == std::floor(*value)) {
    return static_cast<std::uint8_t>(*value);
  }
  return fail(EINVAL, fmt::format("{} is '{}'; it must be a whole number from 0 to {}", what,
                                  printable(text), max));
}

Result<std::uint32_t> to_percent(const std::string& text) {
  const bool as_percent = text.ends_with('%');
  const auto value =
      to_decimal(std::string(trim(text.substr(0, text.size() - (as_percent ? 1 : 0)))));
  const double percent = value.value_or(-1) * (as_percent ? 1 : 100);
  if (percent >= 0 && percent <= 100 && std::abs(percent - std::round(percent)) < 1e-6) {
    return static_cast<std::uint32_t>(std::lround(percent));
  }
  return fail(EINVAL, fmt::format("the allocation is '{}'; it must be from 0 to 1, with at most "
                                  "two decimals",
                                  printable(text)));
}

Result<IoClass> to_io_class(const IoClassCells& cells) {
  const auto& [id, rule, priority, allocation] = cells;
  IoClass io_class{.id = ADACSH_TRY(to_small_number(id, "the id", max_io_class_id))};
  if ((io_class.id == 0) != (to_upper(rule) == "UNCLASSIFIED")) {
    return fail(EINVAL, fmt::format("class {} is named '{}'; class 0, and no other, must be named "
                                    "unclassified",
                                    io_class.id, printable(rule)));
  }
  if (io_class.id != 0) {
    ADACSH_TRY(engine::Rule::parse(rule));
    io_class.rule = rule;
  }
  io_class.priority.reset();
  if (!priority.empty())
    io_class.priority = ADACSH_TRY(to_small_number(priority, "the priority", 255));
  io_class.max_percent = ADACSH_TRY(to_percent(allocation));
  return io_class;
}

/// Whether a line above the header is a title or a remark: it names no column, and has no cell that
/// could be an id.
bool is_caption(std::string_view line, std::span<const std::string> cells) {
  const auto is_named = [text = to_upper(line)](std::string_view column) {
    return text.contains(to_upper(column));
  };
  const auto is_number = [](const std::string& cell) { return to_decimal(cell).has_value(); };
  return std::ranges::none_of(io_class_columns, is_named) && std::ranges::none_of(cells, is_number);
}

class IoClassReader {
 public:
  Result<> add_line(std::string_view line) {
    if (line.find_first_not_of(" \t,;\"") == std::string_view::npos) return {};
    if (!has_header()) return read_header(line);
    const std::vector<std::string> cells = ADACSH_TRY(split_cells(line, separator_));
    if (cells.empty()) return {};
    if (cells.size() > columns_.size()) {
      return fail(EINVAL, fmt::format("it has {} cells and the header {}; put a cell that holds "
                                      "'{}' in quotes",
                                      cells.size(), columns_.size(), separator_));
    }
    IoClassCells ordered;
    for (std::size_t n = 0; n < cells.size(); ++n) {
      if (columns_[n]) ordered[*columns_[n]] = cells[n];
    }
    const IoClass io_class = ADACSH_TRY(to_io_class(ordered));
    if (classes_.emplace(io_class.id, io_class).second) return {};
    return fail(EINVAL, fmt::format("class {} is there already; give each id once", io_class.id));
  }

  bool has_header() const { return !columns_.empty(); }
  bool has_classes() const { return !classes_.empty(); }

  std::vector<IoClass> finish() {
    classes_.try_emplace(0);
    std::vector<IoClass> classes;
    classes.reserve(classes_.size());
    for (auto& [id, io_class] : classes_) classes.push_back(std::move(io_class));
    return classes;
  }

 private:
  Result<> read_header(std::string_view line) {
    separator_ = line.contains(';') ? ';' : (line.contains(',') ? ',' : '\t');
    const std::vector<std::string> cells = ADACSH_TRY(split_cells(line, separator_));
    if (is_caption(line, cells)) return {};  // Excel's "sep=;" too.
    columns_.resize(cells.size());
    for (std::size_t column = 0; column < io_class_columns.size(); ++column) {
      const auto is_it = [name = to_upper(io_class_columns[column])](const std::string& cell) {
        return to_upper(cell) == name;
      };
      if (std::ranges::count_if(cells, is_it) != 1) {
        return fail(EINVAL, fmt::format("the header must name the column '{}' once; it reads IO "
                                        "class id,IO class name,Eviction priority,Allocation",
                                        io_class_columns[column]));
      }
      columns_[std::ranges::find_if(cells, is_it) - cells.begin()] = column;
    }
    return {};
  }

  char separator_ = ',';
  std::vector<std::optional<std::size_t>> columns_;  ///< Of each cell; others are remarks.
  std::map<std::uint8_t, IoClass> classes_;
};

}  // namespace

Result<std::vector<IoClass>> parse_io_classes(std::string_view text) {
  if (text.size() > max_io_class_file_bytes) {
    return fail(EFBIG,
                "line 1: an IO class file has at most " + format_bytes(max_io_class_file_bytes));
  }
  if (text.starts_with("\ufeff")) text.remove_prefix(3);
  if (text.ends_with('\x1a')) text.remove_suffix(1);
  IoClassReader reader;
  std::size_t line = 1;
  for (; !text.empty(); ++line) {
    const std::size_t end = std::min(text.find_first_of("\r\n"), text.size());
    if (const Result<> added = reader.add_line(text.substr(0, end)); !added) {
      return fail(EINVAL, fmt::format("line {}: {}", line, added.error().text));
    }
    text.remove_prefix(std::min(end + (text.substr(end).starts_with("\r\n") ? 2 : 1), text.size()));
  }
  if (reader.has_classes()) return reader.finish();
  return fail(EINVAL, fmt::format("line {}: the file ends with no class; it needs the header "
                                  "IO class id,IO class name,Eviction priority,Allocation and a "
                                  "row such as 0,unclassified,22,1",
                                  line));
}

std::vector<std::string> unmatchable_conditions(std::string_view rule) {
  const Result<engine::Rule> parsed = engine::Rule::parse(rule);
  return parsed ? parsed->unmatchable() : std::vector<std::string>();
}

}  // namespace adacsh
