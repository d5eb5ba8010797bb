#include "frontends/exports/nbd/request_header.hpp"

#include <cerrno>

namespace adacsh::nbd {
namespace {

using OperationKind = exports::Operation::Kind;

struct RequestRule {
  OperationKind kind{};
  bool changes_bytes = false;
  bool has_payload = false;
  Status past_the_end = Status::invalid;
  std::uint16_t flags = request_flag::fua;
};

constexpr std::optional<RequestRule> rule_of(RequestType type) {
  switch (type) {
    case RequestType::read:
      return RequestRule{.kind = OperationKind::read, .has_payload = true};
    case RequestType::write:
      return RequestRule{.kind = OperationKind::write,
                         .changes_bytes = true,
                         .has_payload = true,
                         .past_the_end = Status::no_space};
    case RequestType::flush:  // Its offset and length mean nothing.
      return RequestRule{.kind = OperationKind::flush, .past_the_end = Status::ok};
    case RequestType::trim:
      return RequestRule{.kind = OperationKind::trim, .changes_bytes = true};
    case RequestType::cache:
      return RequestRule{.kind = OperationKind::prefetch};
    case RequestType::write_zeroes:
      return RequestRule{.kind = OperationKind::punch,
                         .changes_bytes = true,
                         .past_the_end = Status::no_space,
                         .flags = request_flag::fua | request_flag::no_hole};
    case RequestType::block_status:
      return RequestRule{.kind = OperationKind::map,
                         .flags = request_flag::fua | request_flag::one_extent};
    default:
      return std::nullopt;
  }
}

}  // namespace

std::optional<RequestHeader> decode_request(std::span<const std::byte, request_bytes> header) {
  std::span<const std::byte> rest = header;
  if (take<std::uint32_t>(rest) != request_magic) return std::nullopt;
  return RequestHeader{.flags = take<std::uint16_t>(rest),
                       .type = take<RequestType>(rest),
                       .cookie = take<std::uint64_t>(rest),
                       .offset = take<ByteOffset>(rest),
                       .bytes = take<std::uint32_t>(rest)};
}

ReplyHeader::ReplyHeader(const RequestHeader& request, Extensions extensions, Status status,
                         std::uint32_t extents) {
  const auto chunk = [&](Chunk type, std::uint32_t body_bytes, auto... fields) {
    const auto length = static_cast<std::uint32_t>((sizeof fields + ... + body_bytes));
    assign(pack(chunk_magic, last_chunk_flag, type, request.cookie, length, fields...));
  };
  const bool reads = request.type == RequestType::read;
  if (!extensions.structured_replies || (!reads && request.type != RequestType::block_status)) {
    assign(pack(reply_magic, status, request.cookie));
  } else if (status != Status::ok) {
    chunk(Chunk::error, 0, status, std::uint16_t{0});
  } else if (!reads) {
    chunk(Chunk::block_status, 8 * extents, allocation_context_id);
  } else if (request.bytes == 0) {
    chunk(Chunk::none, 0);
  } else {
    chunk(Chunk::data, request.bytes, request.offset);
  }
}

Status check_request(const RequestHeader& request, const exports::Description& target,
                     Extensions extensions) {
  if (request.type == RequestType::block_status &&
      (!extensions.block_status || request.bytes == 0)) {
    return Status::invalid;
  }
  const std::optional<RequestRule> rule = rule_of(request.type);
  if (!rule || (request.flags & ~rule->flags) != 0) return Status::invalid;
  if (rule->changes_bytes && target.read_only) return Status::not_permitted;
  if (rule->has_payload && request.bytes > max_payload_bytes) return Status::invalid;
  const bool inside = request.bytes <= target.size_bytes &&
                      number(request.offset) <= target.size_bytes - request.bytes;
  return inside ? Status::ok : rule->past_the_end;
}

exports::Operation operation_of(const RequestHeader& request) {
  const RequestRule rule = *rule_of(request.type);
  return {.kind = (request.flags & request_flag::no_hole) != 0 ? OperationKind::zero : rule.kind,
          .offset = request.offset,
          .bytes = request.bytes,
          .then_flush = rule.changes_bytes && (request.flags & request_flag::fua) != 0};
}

Status status_of(int error) {
  switch (error) {
    case 0:
      return Status::ok;
    case EPERM:
    case EROFS:
      return Status::not_permitted;
    case ENOMEM:
      return Status::no_memory;
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
      return Status::no_space;
    default:
      return Status::io_error;
  }
}

}  // namespace adacsh::nbd
