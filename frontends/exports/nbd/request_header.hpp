#pragma once

#include <optional>

#include "frontends/exports/export.hpp"
#include "frontends/exports/nbd/protocol.hpp"

namespace adacsh::nbd {

struct RequestHeader {
  std::uint16_t flags = 0;
  RequestType type{};  ///< May be a type that this server does not know.
  std::uint64_t cookie = 0;
  ByteOffset offset{};
  std::uint32_t bytes = 0;
};

/// What a client has chosen in the handshake.
struct Extensions {
  bool structured_replies = false;
  bool block_status = false;
};

/// All of a reply but the data that were read, or the extents.
class ReplyHeader {
 public:
  ReplyHeader() = default;
  /// A structured reply is a single chunk. `extents` counts those of a block status.
  ReplyHeader(const RequestHeader& request, Extensions extensions, Status status,
              std::uint32_t extents = 0);

  std::span<const std::byte> bytes() const { return std::span(bytes_).first(size_); }

 private:
  void assign(const auto& packed) {
    std::ranges::copy(packed, bytes_.begin());
    size_ = static_cast<std::uint8_t>(packed.size());
  }

  std::array<std::byte, max_reply_header_bytes> bytes_{};
  std::uint8_t size_ = 0;
};

/// None without the magic number, after which nothing that the client sends can be trusted.
std::optional<RequestHeader> decode_request(std::span<const std::byte, request_bytes> header);

/// Why the request cannot be carried out on `target`, or ok.
Status check_request(const RequestHeader& request, const exports::Description& target,
                     Extensions extensions);

/// The work that a checked request asks for, as yet without its data.
exports::Operation operation_of(const RequestHeader& request);

/// The status on the wire for 0, or for the errno value that a checked request failed with.
Status status_of(int error);

}  // namespace adacsh::nbd
