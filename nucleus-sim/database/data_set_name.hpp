#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "adacsh/base/address.hpp"

namespace adacsh::sim {

inline constexpr std::uint32_t max_data_sets = 99;  ///< Of one component.

struct DataSetName {
  Component component{};
  std::uint32_t number = 1;

  /// Eight characters: "DDDATAR1" to "DDDATAR9", then "DDDATA10" to "DDDATA99".
  std::string text() const;
  friend auto operator<=>(DataSetName, DataSetName) = default;
};

/// Takes any letter case, and "DDDATAR10" too.
std::optional<DataSetName> parse_data_set_name(std::string_view text);

/// The data sets that `directory` has a file or link for, by component and number.
std::vector<DataSetName> data_sets_in(const std::filesystem::path& directory);

}  // namespace adacsh::sim
