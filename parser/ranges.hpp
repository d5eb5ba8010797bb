#pragma once

#include <cstdint>
#include <map>
#include <string_view>
#include <vector>

#include "parser/problem.hpp"
#include "parser/tables.hpp"

namespace adacsh::parser {

struct NumberSpan {
  std::uint64_t first = 0, last = 0;
  bool is_range = false;  ///< Written with a hyphen.
};

/// "7" or "3-9". `subject` leads the text of a fault.
Parsed<NumberSpan> parse_span(std::string_view text, std::uint64_t min, std::uint64_t max,
                              std::string_view subject);

/// The RABN ranges of a deck or command, none overlapping another.
class RangeList {
 public:
  enum class Kept : std::uint8_t { all, part, nothing };

  /// Adds one range of a CASSOxxx or CDATAxxx list, without the Associator's first RABNs.
  Parsed<Kept> add(const Parameter& row, std::string_view text);

  /// In the order of adding.
  std::vector<RangeDefinition> take() && { return std::move(ranges_); }

 private:
  std::vector<RangeDefinition> ranges_;
  PerComponent<std::map<Rabn, Rabn>> first_by_last_;
};

}  // namespace adacsh::parser
