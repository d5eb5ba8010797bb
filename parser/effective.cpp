#include "parser/effective.hpp"

#include "parser/tables.hpp"

namespace adacsh::parser {

std::vector<EffectiveValue> effective_values(const Settings& settings) {
  const Settings defaults;
  std::vector<EffectiveValue> values;
  const auto add = [&](const auto& row, Group group) {
    const auto [value, text] = row.field.show(settings);
    const bool is_default = value == row.field.show(defaults).value;
    values.push_back({row.name, group, value, text, is_default, row.summary});
  };
  for (const Parameter& row : parameter_table()) {
    if (row.kind == Parameter::Kind::scalar) add(row, row.group);
  }
  for (const Setting& row : setting_table()) add(row, Group::setting);
  return values;
}

}  // namespace adacsh::parser
