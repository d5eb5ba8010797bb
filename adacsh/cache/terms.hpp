#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <utility>

namespace adacsh {

/// Whether RABN ranges or files say what is cached. Fixed for a session.
enum class CachingMode : std::uint8_t { global, file };

constexpr std::string_view name_of(CachingMode mode) {
  return mode == CachingMode::global ? "global" : "file";
}

/// When a block enters the cache.
enum class Placement : std::uint8_t {
  victim,  ///< When the host's buffer pool evicts it; a hit moves it back up.
  read,    ///< When it is read or written.
};
inline constexpr std::array all_placements{Placement::victim, Placement::read};

constexpr std::string_view name_of(Placement placement) {
  return placement == Placement::victim ? "victim" : "read";
}

/// The parts of a database that have cache spaces of their own.
enum class Part : std::uint8_t { asso, data, work2, work3 };

constexpr std::string_view name_of(Part part) {
  return std::array{"ASSO", "DATA", "WORK2", "WORK3"}[std::to_underlying(part)];
}

/// Class of service, from 1 (highest) to 5.
enum class ServiceClass : std::uint8_t {};

}  // namespace adacsh
