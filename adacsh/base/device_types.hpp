#pragma once

#include <array>
#include <cstdint>

#include "adacsh/base/geometry.hpp"

namespace adacsh {

/// A value of ADARUN DEVICE.
struct DeviceType {
  std::uint32_t number = 0;
  Geometry geometry;
};

inline constexpr std::array<DeviceType, 9> device_types{{
    {3380, {{2004, 19}, {4820, 9}, {5492, 8}}},
    {3390, {{2544, 18}, {5064, 10}, {5724, 9}}},
    {8380, {{3476, 12}, {6356, 7}, {9076, 5}}},
    {8381, {{3476, 12}, {9076, 5}, {11476, 4}}},
    {8385, {{4092, 10}, {23292, 2}, {23468, 2}}},
    {8390, {{3440, 14}, {6518, 8}, {10706, 5}}},
    {8391, {{4136, 12}, {10796, 5}, {13682, 4}}},
    {8392, {{4092, 12}, {12796, 4}, {18452, 3}}},
    {8393, {{4092, 12}, {27644, 2}, {27990, 2}}},
}};

/// Null if there is no such device type.
constexpr const DeviceType* find_device_type(std::uint32_t type_number) {
  for (const DeviceType& type : device_types) {
    if (type.number == type_number) return &type;
  }
  return nullptr;
}

}  // namespace adacsh
