#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "parser/problem.hpp"
#include "parser/tables.hpp"

namespace adacsh::parser {

enum class Scope : std::uint8_t { asso, data, both };

/// One CFILE or CXFILE.
struct FileRule {
  FileNumber first{}, last{};
  bool is_range = false;
  bool excludes = false;
  ServiceClass service_class = default_service_class;
  Scope scope = Scope::both;
  SpaceType space = SpaceType::dataspace;
};

/// The value of `row`, which is CFILE or CXFILE.
Parsed<FileRule> parse_file_rule(const Parameter& row, std::string_view value,
                                 FileNumber highest_file);

/// What the rules leave cached, by file and then component. Ranges apply before single files, and
/// each group in the order given.
std::vector<FileDefinition> apply_file_rules(std::span<const FileRule> rules);

}  // namespace adacsh::parser
