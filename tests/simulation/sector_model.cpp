#include "tests/simulation/sector_model.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>

#include <fmt/format.h>

namespace adacsh::test {

void SectorModel::render(Version version, std::uint64_t first, std::span<std::byte> into) {
  for (std::size_t at = 0; at < into.size(); at += sector_bytes) {
    const std::uint64_t word = version == zeroes ? 0 : version | (first + at / sector_bytes) << 32;
    std::byte* sector = &into[at];
    std::memcpy(sector, &word, sizeof word);
    for (std::size_t done = sizeof word; done < sector_bytes; done *= 2)
      std::memcpy(sector + done, sector, done);
  }
}

void SectorModel::write(std::uint64_t first, std::uint64_t count, Version version) {
  for (Sector& sector : std::span(sectors_).subspan(first, count)) {
    sector.versions.push_back(version);
    sector.certain = true;
  }
}

void SectorModel::flushed() {
  for (Sector& sector : sectors_) {
    if (sector.certain) sector.versions.erase(sector.versions.begin(), sector.versions.end() - 1);
  }
}

void SectorModel::crashed() {
  for (Sector& sector : sectors_) sector.certain = false;
}

Result<> SectorModel::observe(std::uint64_t first, std::span<const std::byte> bytes) {
  for (std::uint64_t n = 0; n < bytes.size() / sector_bytes; ++n) {
    Sector& sector = sectors_[first + n];
    const std::byte* found = &bytes[n * sector_bytes];
    Version version = 0;
    std::memcpy(&version, found, sizeof version);
    std::array<std::byte, sector_bytes> whole;
    render(version, first + n, whole);
    const auto allowed =
        std::span(sector.versions).last(sector.certain ? 1 : sector.versions.size());
    const bool fits = std::ranges::count(allowed, version) > 0 &&
                      std::memcmp(found, whole.data(), sector_bytes) == 0;
    if (!fits && std::ranges::count(allowed, anything) == 0) {
      return fail(EBADMSG,
                  fmt::format("sector {} holds version {}, or parts of it, and not one of {}",
                              first + n, version, fmt::join(allowed, " ")));
    }
    if (!sector.certain) sector = {{version}};
  }
  return {};
}

}  // namespace adacsh::test
