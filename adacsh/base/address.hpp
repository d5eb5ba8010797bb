#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>

namespace adacsh {

/// The three parts of a database, each with its own block size and block numbers.
enum class Component : std::uint8_t { asso, data, work };
inline constexpr std::array all_components{Component::asso, Component::data, Component::work};

constexpr std::string_view name_of(Component component) {
  return std::array{"ASSO", "DATA", "WORK"}[std::to_underlying(component)];
}

/// One `T` for each component.
template <typename T>
struct PerComponent {
  T asso{}, data{}, work{};

  constexpr T& operator[](Component c) {
    return c == Component::data ? data : (c == Component::asso ? asso : work);
  }
  constexpr const T& operator[](Component c) const {
    return c == Component::data ? data : (c == Component::asso ? asso : work);
  }
  friend bool operator==(const PerComponent&, const PerComponent&) = default;
};

/// Relative Adabas block number: counts a component's blocks from 1, across its data sets.
enum class Rabn : std::uint64_t {};
enum class FileNumber : std::uint16_t {};
/// A position on a device.
enum class ByteOffset : std::uint64_t {};

inline constexpr Rabn max_rabn{(std::uint64_t{1} << 40) - 1};
inline constexpr FileNumber max_file_number{5000};

constexpr std::uint64_t number(Rabn rabn) { return std::to_underlying(rabn); }
constexpr std::uint16_t number(FileNumber file) { return std::to_underlying(file); }
constexpr std::uint64_t number(ByteOffset offset) { return std::to_underlying(offset); }

constexpr Rabn operator+(Rabn rabn, std::uint64_t blocks) { return Rabn{number(rabn) + blocks}; }
constexpr Rabn operator-(Rabn rabn, std::uint64_t blocks) { return Rabn{number(rabn) - blocks}; }
constexpr std::uint64_t operator-(Rabn a, Rabn b) { return number(a) - number(b); }
constexpr Rabn& operator++(Rabn& rabn) { return rabn = rabn + 1; }
constexpr ByteOffset operator+(ByteOffset offset, std::uint64_t bytes) {
  return ByteOffset{number(offset) + bytes};
}

/// Both ends belong to the range.
struct RabnRange {
  Rabn first{}, last{};

  constexpr std::uint64_t blocks() const { return last - first + 1; }
  constexpr bool contains(Rabn rabn) const { return first <= rabn && rabn <= last; }
  constexpr bool overlaps(RabnRange other) const {
    return first <= other.last && other.first <= last;
  }
  friend bool operator==(RabnRange, RabnRange) = default;
};

struct BlockAddress {
  Component component{};
  Rabn rabn{};
  friend bool operator==(BlockAddress, BlockAddress) = default;
};

/// Consecutive blocks of one component.
struct Extent {
  Component component{};
  RabnRange rabns;
  friend bool operator==(const Extent&, const Extent&) = default;
};

}  // namespace adacsh
