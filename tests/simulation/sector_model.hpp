#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "adacsh/base/result.hpp"

namespace adacsh::test {

/// What each 512-byte sector of a volume may hold: now, and after a crash.
class SectorModel {
 public:
  static constexpr std::uint64_t sector_bytes = 512;
  /// Names the bytes of one write.
  using Version = std::uint32_t;
  static constexpr Version zeroes = 0, anything = UINT32_MAX;

  SectorModel(std::uint64_t sectors, Version first) : sectors_(sectors, Sector{{first}}) {}

  /// The bytes that `version` gives the sectors from `first`.
  static void render(Version version, std::uint64_t first, std::span<std::byte> into);

  std::uint64_t sectors() const { return sectors_.size(); }
  /// Call it before the write is begun.
  void write(std::uint64_t first, std::uint64_t count, Version version);
  void flushed();
  /// Any write since the last flush may now be the one that stays.
  void crashed();
  /// Checks what was read, which from then on is all that the sectors may hold until written.
  Result<> observe(std::uint64_t first, std::span<const std::byte> bytes);

 private:
  struct Sector {
    std::vector<Version> versions;  ///< Since the last flush; the last is the current one.
    bool certain = true;            ///< If not, any of them is.
  };
  std::vector<Sector> sectors_;
};

}  // namespace adacsh::test
