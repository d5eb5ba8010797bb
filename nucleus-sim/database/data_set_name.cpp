#include "nucleus-sim/database/data_set_name.hpp"

#include <fmt/core.h>

#include "adacsh/base/text.hpp"

namespace adacsh::sim {
namespace {

std::vector<DataSetName> all_data_set_names() {
  std::vector<DataSetName> names;
  for (const Component component : all_components) {
    for (std::uint32_t n = 1; n <= max_data_sets; ++n) names.push_back({component, n});
  }
  return names;
}

}  // namespace

std::string DataSetName::text() const {
  return fmt::format("DD{}{}{}", name_of(component), number < 10 ? "R" : "", number);
}

std::optional<DataSetName> parse_data_set_name(std::string_view text) {
  const std::string upper = to_upper(text);
  for (const DataSetName name : all_data_set_names()) {
    const std::string long_form = fmt::format("DD{}R{}", name_of(name.component), name.number);
    if (upper == name.text() || upper == long_form) return name;
  }
  return std::nullopt;
}

std::vector<DataSetName> data_sets_in(const std::filesystem::path& directory) {
  std::vector<DataSetName> names = all_data_set_names();
  std::erase_if(names, [&](DataSetName name) {
    std::error_code absent;
    return !exists(symlink_status(directory / name.text(), absent));
  });
  return names;
}

}  // namespace adacsh::sim
