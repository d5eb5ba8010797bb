#include "frontends/exports/nbd/transmission.hpp"

#include "adacsh/base/shortage.hpp"
#include "frontends/exports/streams.hpp"

namespace adacsh::nbd {
namespace {

/// A request at the volume, which then becomes its own reply in the outbox.
class Reply final : public exports::Request, public Message {
 public:
  Reply(Outbox& outbox, const RequestHeader& request, Extensions extensions)
      : outbox_(outbox), request_(request), extensions_(extensions) {}

  /// The header is made last, because a reply cannot fail after its header.
  void complete(int error) noexcept override {
    std::uint32_t extents = 0;
    if (error == 0 && request_.type == RequestType::read) body = buffer->bytes();
    if (error == 0 && request_.type == RequestType::block_status) extents = encode_extents();
    header = ReplyHeader(request_, extensions_, status_of(error), extents);
    outbox_.deliver(std::unique_ptr<Message>(this));
  }

 private:
  std::uint32_t encode_extents() {
    auto& list = *reinterpret_cast<exports::ExtentList*>(operation.data);
    const auto entries = std::span(list.entries).first(list.count);
    for (exports::ExtentList::Entry& entry : entries) {
      entry = {network_order(entry.bytes), network_order(entry.hole * hole_of_zeroes)};
    }
    body = std::as_bytes(entries);
    return list.count;
  }

  Outbox& outbox_;
  const RequestHeader request_;
  const Extensions extensions_;
};

/// Each step returns whether the client is still there. No step throws, because requests in flight
/// refer to the outbox until `ClientSocket::finish` has returned.
class Transmission final : public exports::Workers::Reader {
 public:
  Transmission(ClientSocket& client, const exports::Export::Lease& volume, Extensions extensions)
      : client_(client), volume_(volume), extensions_(extensions), queue_(volume.workers()) {}

  std::optional<Arrival> next() noexcept override {
    std::array<std::byte, request_bytes> header{};
    while (client_.receive_next(header)) {
      const std::optional<RequestHeader> request = decode_request(header);
      kept_to_protocol_ = request.has_value();
      if (!request || request->type == RequestType::disconnect || !handle(*request)) break;
      if (arrived_ != nullptr) return Arrival{&queue_, std::exchange(arrived_, nullptr)};
    }
    client_.finish();
    return std::nullopt;
  }

  bool kept_to_protocol() const { return kept_to_protocol_; }

 private:
  bool handle(const RequestHeader& request) {
    // A client that reconnects sends again what has had no answer, but takes an error as final.
    if (client_.late() && volume_.has_successor()) return false;
    const Status status = client_.late()
                              ? Status::shutting_down
                              : check_request(request, volume_.description(), extensions_);
    if (status != Status::ok || (request.bytes == 0 && request.type != RequestType::flush)) {
      return answer_at_once(request, status);
    }
    if (request.type == RequestType::read) return read(request);
    if (request.type == RequestType::write || request.type == RequestType::block_status) {
      return pass_on_with_buffer(request);
    }
    if (!client_.await_room(0)) return false;
    return pass_on(request, operation_of(request));
  }

  bool answer_at_once(const RequestHeader& request, Status status) {
    if (request.type == RequestType::write && !client_.skip(request.bytes)) return false;
    return client_.send(ReplyHeader(request, extensions_, status).bytes());
  }

  /// The next read's look-up then overlaps with this one's copy.
  void announce_next_read() const {
    if (client_.waiting().size() < request_bytes) return;
    const std::optional<RequestHeader> next =
        decode_request(client_.waiting().first<request_bytes>());
    if (next && next->type == RequestType::read) volume_.expect(next->offset);
  }

  bool read(const RequestHeader& request) {
    announce_next_read();
    const Access access = streams_.classify(request.offset, request.bytes);
    const ReplyHeader header(request, extensions_, Status::ok);
    const std::size_t reply_bytes = header.bytes().size() + request.bytes;
    if (reply_bytes > ClientSocket::max_claim_bytes) return read_rest(request, access, {});

    const std::span<std::byte> reply = client_.claim(reply_bytes);
    if (reply.empty()) return false;
    const std::span<std::byte> payload = reply.last(request.bytes);
    const std::size_t cached = volume_.read_cached(access, request.offset, payload);
    if (cached < request.bytes) return read_rest(request, access, payload.first(cached));
    std::ranges::copy(header.bytes(), reply.begin());
    client_.commit(reply_bytes);
    return true;
  }

  /// `cached` lies in the batch, so it is copied before any wait.
  bool read_rest(const RequestHeader& request, Access access, std::span<const std::byte> cached) {
    Result<PooledBuffer> buffer = out_of_memory();
    if (!cached.empty()) buffer = PooledBuffer::allocate(request.bytes);
    if (buffer) std::ranges::copy(cached, buffer->bytes().begin());
    std::optional<Budget::Loan> loan = client_.await_room(request.bytes);
    if (!loan) return false;
    if (!buffer) {
      cached = {};
      buffer = client_.await_buffer(request.bytes);
    }
    if (!buffer) {
      loan.reset();
      return answer_at_once(request, Status::no_memory);
    }

    const exports::Operation rest{.kind = exports::Operation::Kind::read,
                                  .offset = request.offset + cached.size(),
                                  .bytes = request.bytes - cached.size(),
                                  .data = buffer->bytes().data() + cached.size(),
                                  .access = access};
    return pass_on(request, rest, std::move(*buffer), std::move(*loan));
  }

  /// For a write, whose payload goes into the buffer, and for a block status.
  bool pass_on_with_buffer(const RequestHeader& request) {
    const bool writes = request.type == RequestType::write;
    const std::size_t bytes = writes ? request.bytes : sizeof(exports::ExtentList);
    std::optional<Budget::Loan> loan = client_.await_room(bytes);
    if (!loan) return false;
    Result<PooledBuffer> buffer = client_.await_buffer(bytes);
    if (!buffer) {
      loan.reset();
      return answer_at_once(request, Status::no_memory);
    }
    if (writes && !client_.receive(buffer->bytes())) return false;

    exports::Operation operation = operation_of(request);
    operation.data = buffer->bytes().data();
    const bool only_one = (request.flags & request_flag::one_extent) != 0;
    if (!writes) new (operation.data) exports::ExtentList{.wanted = only_one ? 1 : UINT32_MAX};
    return pass_on(request, operation, std::move(*buffer), std::move(*loan));
  }

  bool pass_on(const RequestHeader& request, const exports::Operation& operation,
               std::optional<PooledBuffer> buffer = {}, Budget::Loan loan = {}) {
    auto* const reply = new (std::nothrow) Reply(client_.outbox(), request, extensions_);
    if (reply == nullptr) {
      buffer.reset();  // Sending may wait for the client.
      loan.reset();
      return client_.send(ReplyHeader(request, extensions_, Status::no_memory).bytes());
    }
    reply->operation = operation;
    reply->buffer = std::move(buffer);
    reply->loan = std::move(loan);
    client_.outbox().announce(*reply);
    arrived_ = reply;
    return true;
  }

  ClientSocket& client_;
  const exports::Export::Lease& volume_;
  const Extensions extensions_;
  exports::Workers::Queue queue_;
  exports::Streams streams_;
  Reply* arrived_ = nullptr;  ///< What `next` is to return.
  bool kept_to_protocol_ = true;
};

}  // namespace

bool transmit(ClientSocket& client, const exports::Export::Lease& volume, Extensions extensions,
              exports::Workers& workers) {
  Transmission transmission(client, volume, extensions);
  workers.serve(transmission);
  return transmission.kept_to_protocol();
}

}  // namespace adacsh::nbd
