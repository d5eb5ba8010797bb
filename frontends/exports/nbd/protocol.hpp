#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>

#include "adacsh/base/address.hpp"
#include "adacsh/base/units.hpp"

/// The numbers and messages of the NBD protocol (doc/proto.md in NetworkBlockDevice/nbd).
namespace adacsh::nbd {

inline constexpr std::uint64_t greeting_magic = 0x4e42444d41474943;  // NBDMAGIC
inline constexpr std::uint64_t option_magic = 0x49484156454f5054;    // IHAVEOPT
inline constexpr std::uint64_t option_reply_magic = 0x3e889045565a9;
inline constexpr std::uint32_t request_magic = 0x25609513;
inline constexpr std::uint32_t reply_magic = 0x67446698;
inline constexpr std::uint32_t chunk_magic = 0x668e33ef;

inline constexpr std::size_t option_header_bytes = 16;
inline constexpr std::size_t request_bytes = 28;
inline constexpr std::size_t reply_header_bytes = 16;
/// That of a structured reply to a read, with its offset.
inline constexpr std::size_t max_reply_header_bytes = 28;
inline constexpr std::uint32_t max_payload_bytes = 32 * mib;

namespace handshake_flag {
inline constexpr std::uint16_t fixed_newstyle = 1 << 0;
inline constexpr std::uint16_t no_zeroes = 1 << 1;
}  // namespace handshake_flag

namespace export_flag {
inline constexpr std::uint16_t has_flags = 1 << 0;
inline constexpr std::uint16_t read_only = 1 << 1;
inline constexpr std::uint16_t flush = 1 << 2;
inline constexpr std::uint16_t fua = 1 << 3;
inline constexpr std::uint16_t trim = 1 << 5;
inline constexpr std::uint16_t write_zeroes = 1 << 6;
inline constexpr std::uint16_t multi_conn = 1 << 8;
inline constexpr std::uint16_t cache = 1 << 10;
}  // namespace export_flag

namespace request_flag {
inline constexpr std::uint16_t fua = 1 << 0;
inline constexpr std::uint16_t no_hole = 1 << 1;
inline constexpr std::uint16_t one_extent = 1 << 3;
}  // namespace request_flag

inline constexpr std::uint16_t last_chunk_flag = 1 << 0;

/// The one metadata context, this server's number for it, and its flags for a hole of zeroes.
inline constexpr std::string_view allocation_context = "base:allocation";
inline constexpr std::uint32_t allocation_context_id = 1;
inline constexpr std::uint32_t hole_of_zeroes = 3;

// NOLINTBEGIN(performance-enum-size): the widths are those on the wire.
enum class Option : std::uint32_t {
  export_name = 1,
  abort = 2,
  list = 3,
  info = 6,
  go = 7,
  structured_replies = 8,
  list_contexts = 9,
  set_contexts = 10
};

enum class OptionReply : std::uint32_t {
  ack = 1,
  server = 2,
  info = 3,
  context = 4,
  unsupported = 0x80000001,
  invalid = 0x80000003,
  unknown_export = 0x80000006,
  too_big = 0x80000009,
};

enum class Info : std::uint16_t { size_and_flags = 0, name = 1, block_size = 3 };

enum class RequestType : std::uint16_t {
  read,
  write,
  disconnect,
  flush,
  trim,
  cache,
  write_zeroes,
  block_status
};

enum class Chunk : std::uint16_t { none = 0, data = 1, block_status = 5, error = 0x8001 };

enum class Status : std::uint32_t {
  ok = 0,
  not_permitted = 1,
  io_error = 5,
  no_memory = 12,
  invalid = 22,
  no_space = 28,
  shutting_down = 108,
};
// NOLINTEND(performance-enum-size)

/// Between this machine's byte order and the network's.
template <typename T>
constexpr T network_order(T value) {
  if constexpr (std::endian::native == std::endian::big) {
    return value;
  } else if constexpr (std::is_enum_v<T>) {
    return T{std::byteswap(std::to_underlying(value))};
  } else {
    return std::byteswap(value);
  }
}

/// The field at the start of `bytes`, which must hold it. `bytes` moves past it.
template <typename T>
T take(std::span<const std::byte>& bytes) {
  T value{};
  std::memcpy(&value, bytes.first(sizeof value).data(), sizeof value);
  bytes = bytes.subspan(sizeof value);
  return network_order(value);
}

/// The fields one after another, each as wide as its type.
template <typename... Fields>
auto pack(Fields... fields) {
  std::array<std::byte, (sizeof(Fields) + ...)> bytes{};
  std::byte* next = bytes.data();
  const auto put = [&](auto field) {
    std::memcpy(next, &field, sizeof field);
    next += sizeof field;
  };
  (put(network_order(fields)), ...);
  return bytes;
}

}  // namespace adacsh::nbd
