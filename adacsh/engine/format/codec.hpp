#pragma once

#include <algorithm>
#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>

namespace adacsh::engine {

inline constexpr std::uint64_t block_bytes = 4096;

/// XXH3-64. A CRC would not do: all pages that end in their own CRC have the same one.
std::uint64_t hash_bytes(std::span<const std::byte> bytes, std::uint64_t seed);

/// Never 0.
std::uint64_t random_token();

template <std::unsigned_integral T>
constexpr T little_endian(T value) {
  return std::endian::native == std::endian::little ? value : std::byteswap(value);
}

/// Puts fields one after another. Past the end it only counts.
class Encoder {
 public:
  explicit Encoder(std::span<std::byte> bytes) : bytes_(bytes) {}

  template <std::unsigned_integral T>
  void put(T value) {
    value = little_endian(value);
    copy(&value, sizeof value);
  }
  void put_text(std::string_view text) {
    text = text.substr(0, UINT16_MAX);
    put(static_cast<std::uint16_t>(text.size()));
    copy(text.data(), text.size());
  }
  std::size_t size() const { return at_; }

 private:
  void copy(const void* from, std::size_t count) {
    if (count > 0 && at_ + count <= bytes_.size()) std::memcpy(&bytes_[at_], from, count);
    at_ += count;
  }

  std::span<std::byte> bytes_;
  std::size_t at_ = 0;
};

/// Takes fields one after another. Past the end they are zero or empty.
class Decoder {
 public:
  explicit Decoder(std::span<const std::byte> bytes) : bytes_(bytes) {}

  template <std::unsigned_integral T>
  T take() {
    T value = 0;
    const auto field = next(sizeof value);
    if (!field.empty()) std::memcpy(&value, field.data(), sizeof value);
    return little_endian(value);
  }
  std::string take_text() {
    const auto field = next(take<std::uint16_t>());
    return {reinterpret_cast<const char*>(field.data()), field.size()};
  }
  bool overrun() const { return at_ > bytes_.size(); }

 private:
  std::span<const std::byte> next(std::size_t count) {
    at_ += count;
    return overrun() ? bytes_.first(0) : bytes_.subspan(at_ - count, count);
  }

  std::span<const std::byte> bytes_;
  std::size_t at_ = 0;
};

/// Ends a block with the checksum of the rest of it.
void seal_block(std::span<std::byte> block, std::uint64_t seed);
bool is_sealed(std::span<const std::byte> block, std::uint64_t seed);

/// The `index`-th 4096 bytes of `bytes`, and those of `count - 1` more blocks.
template <typename Byte>
std::span<Byte> blocks_of(std::span<Byte> bytes, std::uint64_t index, std::uint64_t count = 1) {
  return bytes.subspan(index * block_bytes, count * block_bytes);
}

constexpr std::uint64_t blocks_for(std::uint64_t bytes) {
  return (bytes + block_bytes - 1) / block_bytes;
}

inline void clear_bytes(std::span<std::byte> bytes) {
  if (!bytes.empty()) std::memset(bytes.data(), 0, bytes.size());
}

/// `to` must hold `from`.
inline void copy_bytes(std::span<const std::byte> from, std::span<std::byte> to) {
  if (!from.empty()) std::memcpy(to.data(), from.data(), from.size());
}

}  // namespace adacsh::engine
