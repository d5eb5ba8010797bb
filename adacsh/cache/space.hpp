#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "adacsh/base/result.hpp"

namespace adacsh {

/// The kinds of memory that a deck can name.
enum class SpaceType : std::uint8_t { dataspace, extended, hiperspace, virtual64, l64, g64 };
inline constexpr std::array all_space_types{SpaceType::dataspace,  SpaceType::extended,
                                            SpaceType::hiperspace, SpaceType::virtual64,
                                            SpaceType::l64,        SpaceType::g64};

constexpr std::string_view name_of(SpaceType type) {
  return std::array{
      "DATASPACE", "EXTENDED", "HIPERSPACE", "VIRTUAL64", "L64", "G64"}[std::to_underlying(type)];
}

/// The largest data space, hiperspace or extended area.
inline constexpr std::uint64_t max_31_bit_area_bytes = 2'147'475'456;

/// The size of an area when `unit_bytes` are asked for: rounded up to the type's step, and held to
/// its maximum.
std::uint64_t area_bytes(SpaceType type, std::uint64_t unit_bytes);

/// One piece of memory for cached blocks; destroying it gives the memory back to the system.
/// Every page is backed from the start, so touching it cannot fail.
class Area {
 public:
  virtual ~Area() = default;

  virtual std::span<std::byte> bytes() const = 0;
  /// The size of the pages really obtained.
  virtual std::uint64_t page_bytes() const = 0;
  /// For the operator: how the area differs from what its type promises. Empty if it does not.
  virtual std::string shortfall() const { return {}; }

  /// Copies a block to `to`, which lies in `bytes()`. Called by many threads for different blocks.
  /// The copy must be ordered before the thread's later stores, as that of `memcpy` is.
  virtual void store(std::byte* to, std::span<const std::byte> block) {
    std::memcpy(to, block.data(), block.size());
  }
};

/// A source of areas. Thread-safe. An area may outlive the space that made it.
class Space {
 public:
  virtual ~Space() = default;

  /// An area for CASSOMAXS or CDATAMAXS of `unit_bytes`, which the space rounds with `area_bytes`.
  /// A lack of memory is an error that gives the need, what there is, and the remedy.
  virtual Result<std::unique_ptr<Area>> allocate(std::uint64_t unit_bytes) = 0;
};

/// Gives a session the space of each type; never null.
using SpaceProvider = std::function<std::shared_ptr<Space>(SpaceType)>;

}  // namespace adacsh
