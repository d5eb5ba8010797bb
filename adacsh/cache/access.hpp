#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <utility>

namespace adacsh {

/// The kind of command that wants a block. All but `random` are scans and may read ahead.
enum class Access : std::uint8_t {
  random,
  physical,   ///< L2, L5
  logical,    ///< L3, L6
  histogram,  ///< L9
  find,       ///< S1 on a field that is no descriptor
};
inline constexpr std::array all_scans{Access::physical, Access::logical, Access::histogram,
                                      Access::find};

/// The word that CEXCLUDE uses.
constexpr std::string_view name_of(Access access) {
  return std::array{"RANDOM", "PHYS", "LOGI", "HIST", "FIND"}[std::to_underlying(access)];
}

class AccessSet {
 public:
  constexpr bool contains(Access access) const { return (bits_ & bit(access)) != 0; }
  constexpr void insert(Access access) { bits_ |= bit(access); }
  constexpr void erase(Access access) { bits_ &= ~bit(access); }
  friend bool operator==(AccessSet, AccessSet) = default;

 private:
  static constexpr unsigned bit(Access access) { return 1U << std::to_underlying(access); }
  unsigned bits_ = 0;
};

}  // namespace adacsh
