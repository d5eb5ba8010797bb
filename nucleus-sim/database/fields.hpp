#pragma once

#include <bit>
#include <concepts>
#include <cstddef>
#include <cstring>
#include <span>

namespace adacsh::sim {

static_assert(std::endian::native == std::endian::little, "the format is little-endian");

/// Puts numbers one after another. The caller sees to it that they fit.
class FieldWriter {
 public:
  explicit FieldWriter(std::span<std::byte> bytes) : rest_(bytes) {}

  template <std::unsigned_integral T>
  void put(T value) {
    std::memcpy(rest_.first(sizeof value).data(), &value, sizeof value);
    rest_ = rest_.subspan(sizeof value);
  }

 private:
  std::span<std::byte> rest_;
};

/// Takes numbers one after another. Past the end they are 0.
class FieldReader {
 public:
  explicit FieldReader(std::span<const std::byte> bytes) : rest_(bytes) {}

  template <std::unsigned_integral T>
  T get() {
    T value = 0;
    if (rest_.size() < sizeof value) return value;
    std::memcpy(&value, rest_.data(), sizeof value);
    rest_ = rest_.subspan(sizeof value);
    return value;
  }

 private:
  std::span<const std::byte> rest_;
};

}  // namespace adacsh::sim
