#include "parser/wording.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <vector>

#include "adacsh/base/text.hpp"
#include "parser/columns.hpp"

namespace adacsh::parser {
namespace {

constexpr std::size_t max_cited_columns = 40;

// The edits (insert, delete, replace, swap) that turn `typed` into each prefix of `name`.
std::vector<std::size_t> edits_to_prefixes(std::string_view typed, std::string_view name) {
  std::vector<std::size_t> row(name.size() + 1), above(row), two_above(row);
  std::iota(row.begin(), row.end(), 0);
  for (std::size_t i = 1; i <= typed.size(); ++i) {
    two_above.swap(above);
    above.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= name.size(); ++j) {
      const std::size_t replaced = above[j - 1] + (typed[i - 1] == name[j - 1] ? 0 : 1);
      row[j] = std::min(replaced, std::min(above[j], row[j - 1]) + 1);
      if (i > 1 && j > 1 && typed[i - 1] == name[j - 2] && typed[i - 2] == name[j - 1]) {
        row[j] = std::min(row[j], two_above[j - 2] + 1);
      }
    }
  }
  return row;
}

}  // namespace

std::string cited(std::string_view text) {
  const std::string_view shown =
      first_columns(text.substr(0, 4 * max_cited_columns), max_cited_columns);
  return "'" + printable(shown) + (shown.size() < text.size() ? "...'" : "'");
}

std::string one_of(std::span<const std::string_view> words) {
  std::string text;
  for (std::size_t i = 0; i < words.size(); ++i) {
    if (i > 0) text += i + 1 == words.size() ? " or " : ", ";
    text += words[i];
  }
  return text;
}

std::string_view nearest_name(std::string_view text, std::span<const std::string_view> names) {
  if (text.size() < 2 || text.size() > max_cited_columns) return {};
  const std::string typed = to_upper(text);
  const std::size_t most_edits = (typed.size() + 1) / 3;
  std::array<std::size_t, 3> best{most_edits + 1};
  std::string_view nearest;
  for (const std::string_view name : names) {
    const std::vector<std::size_t> edits = edits_to_prefixes(typed, to_upper(name));
    // Leaving off the end of a name counts as one edit.
    const std::size_t to_prefix = std::ranges::min(edits);
    const std::array cost{std::min(edits.back(), to_prefix + 1), to_prefix, edits.back()};
    if (cost < best) {
      best = cost;
      nearest = name;
    }
  }
  return nearest;
}

std::string suggestion(std::string_view text, std::span<const std::string_view> names,
                       std::string_view otherwise) {
  const std::string_view nearest = nearest_name(text, names);
  return nearest.empty() ? std::string(otherwise) : "did you mean " + std::string(nearest) + "?";
}

}  // namespace adacsh::parser
