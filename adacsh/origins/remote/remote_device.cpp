#include "adacsh/origins/remote/remote_device.hpp"

#include <algorithm>

#include <boost/container/small_vector.hpp>

#include "adacsh/base/try.hpp"

namespace adacsh::remote {
namespace {

constexpr std::uint64_t max_payload_bytes = 4 * mib;  // Of a request.
constexpr std::uint64_t max_batch_bytes = 64 * mib;

Request part_of(const Request& whole, std::uint64_t start, std::uint64_t end) {
  return {whole.kind, start, end - start,
          whole.data == nullptr ? nullptr : whole.data + (start - whole.offset)};
}

}  // namespace

/// Gathers aligned requests, and sends them a batch at a time.
class RemoteDevice::Pipeline {
 public:
  explicit Pipeline(Channel& channel) : channel_(channel) {}

  Result<> add(const Request& whole) {
    const bool payload = whole.data != nullptr;
    const std::uint64_t most = channel_.capabilities().max_request_bytes;
    const std::uint64_t end = whole.offset + whole.bytes;
    for (std::uint64_t start = whole.offset; start < end;) {
      // A server frees storage in aligned units, which a cut elsewhere would spoil.
      const std::uint64_t cut = std::min(end, payload ? start + std::min(most, max_payload_bytes)
                                                      : round_down(start, most) + most);
      batch_.push_back(part_of(whole, start, cut));
      if (payload) payload_bytes_ += cut - start;
      if (batch_.size() == max_batch_requests || payload_bytes_ >= max_batch_bytes) {
        ADACSH_TRY(send());
      }
      start = cut;
    }
    return {};
  }

  Result<> send() {
    Result<> done = channel_.run({batch_.data(), batch_.size()});
    batch_.clear();
    payload_bytes_ = 0;
    return done;
  }

 private:
  Channel& channel_;
  boost::container::small_vector<Request, 8> batch_;
  std::uint64_t payload_bytes_ = 0;
};

std::uint32_t RemoteDevice::sector_bytes() const {
  return std::clamp<std::uint32_t>(capabilities().alignment, 512, 4096);
}

Result<> RemoteDevice::do_read(ByteOffset offset, std::span<std::byte> into) {
  const ReadPiece piece{offset, into};
  return do_read_batch({&piece, 1});
}

Result<> RemoteDevice::do_write(ByteOffset offset, std::span<const std::byte> from) {
  const WritePiece piece{offset, from};
  return do_write_batch({&piece, 1});
}

Result<> RemoteDevice::do_read_batch(std::span<const ReadPiece> pieces) {
  Pipeline pipeline(*channel_);
  for (const auto& [offset, into] : pieces) {
    ADACSH_TRY(add(pipeline, {Request::Kind::read, number(offset), into.size(), into.data()}));
  }
  return pipeline.send();
}

Result<> RemoteDevice::do_write_batch(std::span<const WritePiece> pieces) {
  Pipeline pipeline(*channel_);
  for (const auto& [offset, from] : pieces) {
    ADACSH_TRY(add(pipeline, {Request::Kind::write, number(offset), from.size(),
                              const_cast<std::byte*>(from.data())}));
  }
  return pipeline.send();
}

Result<> RemoteDevice::do_zero(ByteOffset offset, std::uint64_t bytes, Zeroing zeroing) {
  const Request whole{
      zeroing == Zeroing::keep_allocated ? Request::Kind::zero : Request::Kind::punch,
      number(offset), bytes};
  return capabilities().zero ? run_alone(whole) : CheckedDevice::do_zero(offset, bytes, zeroing);
}

Result<> RemoteDevice::do_trim(ByteOffset offset, std::uint64_t bytes) {
  if (!capabilities().trim) return {};
  return run_alone({Request::Kind::trim, number(offset), bytes});
}

Result<> RemoteDevice::do_flush() { return channel_->flush(); }

Result<> RemoteDevice::add(Pipeline& pipeline, const Request& whole) {
  const std::uint64_t end = whole.offset + whole.bytes;
  const std::uint64_t head_end = std::min(end, round_up(whole.offset, capabilities().alignment));
  const std::uint64_t tail_start = std::max(head_end, round_down(end, capabilities().alignment));
  ADACSH_TRY(run_within_block(part_of(whole, whole.offset, head_end)));
  ADACSH_TRY(run_within_block(part_of(whole, tail_start, end)));
  return pipeline.add(part_of(whole, head_end, tail_start));
}

Result<> RemoteDevice::run_alone(const Request& whole) {
  Pipeline pipeline(*channel_);
  ADACSH_TRY(add(pipeline, whole));
  return pipeline.send();
}

/// A server's block may be larger than 4096 bytes, so other callers may be at work in it.
Result<> RemoteDevice::run_within_block(const Request& part) {
  if (part.bytes == 0 || part.kind == Request::Kind::trim) return {};
  std::vector<std::byte> block(capabilities().alignment);
  const std::uint64_t start = round_down(part.offset, block.size());
  const RangeLocks::Lock lock(partial_blocks_, start, start);
  Request request{Request::Kind::read, start, block.size(), block.data()};
  ADACSH_TRY(channel_->run({&request, 1}));

  std::byte* const inside = block.data() + (part.offset - start);
  if (part.kind == Request::Kind::read) {
    std::copy_n(inside, part.bytes, part.data);
    return {};
  }
  if (part.kind == Request::Kind::write) {
    std::copy_n(part.data, part.bytes, inside);
  } else {
    std::fill_n(inside, part.bytes, std::byte{0});
  }
  request.kind = Request::Kind::write;
  return channel_->run({&request, 1});
}

}  // namespace adacsh::remote
