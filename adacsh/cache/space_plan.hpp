#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "adacsh/cache/settings.hpp"

namespace adacsh {

/// How far one cache space may grow.
struct SpacePlan {
  Part part{};
  SpaceType type{};
  std::uint64_t area_bytes = 0;
  std::uint32_t max_areas = 0;
  friend bool operator==(const SpacePlan&, const SpacePlan&) = default;
};

/// The part for Associator or Data Storage.
constexpr Part part_of(Component component) {
  return component == Component::asso ? Part::asso : Part::data;
}

constexpr Component component_of(Part part) {
  if (part == Part::asso) return Component::asso;
  return part == Part::data ? Component::data : Component::work;
}

/// The RABNs of a range that may be cached. Reversed if there is none.
constexpr RabnRange rabns_of(const RangeDefinition& range) {
  const Rabn lowest = range.component == Component::asso ? first_cached_asso_rabn : Rabn{1};
  return {std::max(range.first, lowest), range.last.value_or(max_rabn)};
}

constexpr std::uint32_t max_areas_of(Part part, SpaceType type, const Settings& settings) {
  const bool single = type == SpaceType::extended || component_of(part) == Component::work;
  return single ? 1 : settings.max_areas;
}

/// How many blocks of a Work part CWORK2FAC or CWORK3FAC caches.
constexpr std::uint64_t cached_work_blocks(std::uint64_t part_blocks, std::uint32_t percent) {
  return (part_blocks * percent + 50) / 100;
}

/// The spaces that `settings` use, as far as they are known without a database.
std::vector<SpacePlan> planned_spaces(const Settings& settings);

}  // namespace adacsh
