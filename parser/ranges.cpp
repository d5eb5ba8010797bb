#include "parser/ranges.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "parser/grammar.hpp"
#include "parser/wording.hpp"

namespace adacsh::parser {

Parsed<NumberSpan> parse_span(std::string_view text, std::uint64_t min, std::uint64_t max,
                              std::string_view subject) {
  const std::optional<SpanText> ends = split_span(text);
  if (!ends) {
    return fault(problem::bad_value, text,
                 fmt::format("{}: {} is no number or range; write it like 7 or 40-90", subject,
                             cited(text)));
  }
  const auto end_at = [&](std::string_view digits) {
    return placed(parse_number(digits, min, max), digits, subject);
  };
  const std::uint64_t first = ADACSH_TRY(end_at(ends->first));
  if (ends->last.empty()) return NumberSpan{first, first, false};
  const std::uint64_t last = ADACSH_TRY(end_at(ends->last));
  if (last < first) {
    return fault(problem::reversed_range, text,
                 fmt::format("{0}: {1}-{2} is reversed; write {2}-{1}", subject, first, last));
  }
  return NumberSpan{first, last, true};
}

Parsed<RangeList::Kept> RangeList::add(const Parameter& row, std::string_view text) {
  const NumberSpan span = ADACSH_TRY(parse_span(text, 1, number(max_rabn), row.name));
  const Rabn lowest = row.component == Component::asso ? first_cached_asso_rabn : Rabn{1};
  const RabnRange rabns{std::max(Rabn{span.first}, lowest), Rabn{span.last}};
  if (rabns.last < lowest) return Kept::nothing;

  std::map<Rabn, Rabn>& taken = first_by_last_[row.component];
  const auto next = taken.lower_bound(rabns.first);
  if (next != taken.end() && next->second <= rabns.last) {
    return fault(problem::overlap, text,
                 fmt::format("{}: {} overlaps the earlier {} range {}-{}; give each RABN once",
                             row.name, cited(text), name_of(row.component), number(next->second),
                             number(next->first)));
  }
  if (ranges_.size() == max_ranges) {
    return fault(
        problem::out_of_range, text,
        fmt::format("{}: there are already {} ranges, the most; join some", row.name, max_ranges));
  }
  taken.emplace_hint(next, rabns.last, rabns.first);
  ranges_.push_back({row.component, rabns.first, rabns.last, row.space});
  return rabns.first == Rabn{span.first} ? Kept::all : Kept::part;
}

}  // namespace adacsh::parser
