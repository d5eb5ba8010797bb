#include "frontends/exports/nbd/transmission.hpp"

#include "adacsh/base/shortage.hpp"
#include "frontends/exports/streams.hpp"

namespace adacsh::nbd {
namespace {

/// A request at the volume, which then becomes its own reply in the outbox.
class Reply final : public exports::Request, public Message {
 public:
  Reply(Outbox& outbox, std::uint64_t cookie) : outbox_(outbox), cookie_(cookie) {}

  /// The header is made last, because a simple reply cannot fail after its header.
  void complete(int error) noexcept override {
    header = reply_header(cookie_, status_of(error));
    if (error == 0 && operation.kind == exports::Operation::Kind::read) body = buffer->bytes();
    outbox_.deliver(std::unique_ptr<Message>(this));
  }

 private:
  Outbox& outbox_;
  const std::uint64_t cookie_;
};

/// Each step returns whether the client is still there. No step throws, because requests in flight
/// refer to the outbox until `ClientSocket::finish` has returned.
class Transmission final : public exports::Workers::Reader {
 public:
  Transmission(ClientSocket& client, const exports::Export::Lease& volume)
      : client_(client), volume_(volume), queue_(volume.workers()) {}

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
    const Status status =
        client_.late() ? Status::shutting_down : check_request(request, volume_.description());
    if (status != Status::ok || (request.bytes == 0 && request.type != RequestType::flush)) {
      return answer_at_once(request, status);
    }
    if (request.type == RequestType::read) return read(request);
    if (request.type == RequestType::write) return write(request);
    if (!client_.await_room(0)) return false;
    return pass_on(request, operation_of(request));
  }

  bool answer_at_once(const RequestHeader& request, Status status) {
    if (request.type == RequestType::write && !client_.skip(request.bytes)) return false;
    return client_.send(reply_header(request.cookie, status));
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
    const std::size_t reply_bytes = reply_header_bytes + request.bytes;
    if (reply_bytes > ClientSocket::max_claim_bytes) return read_rest(request, access, {});

    const std::span<std::byte> reply = client_.claim(reply_bytes);
    if (reply.empty()) return false;
    const std::span<std::byte> payload = reply.subspan(reply_header_bytes);
    const std::size_t cached = volume_.read_cached(access, request.offset, payload);
    if (cached < request.bytes) return read_rest(request, access, payload.first(cached));
    std::ranges::copy(reply_header(request.cookie, Status::ok), reply.begin());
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

  bool write(const RequestHeader& request) {
    std::optional<Budget::Loan> loan = client_.await_room(request.bytes);
    if (!loan) return false;
    Result<PooledBuffer> buffer = client_.await_buffer(request.bytes);
    if (!buffer) {
      loan.reset();
      return answer_at_once(request, Status::no_memory);
    }
    if (!client_.receive(buffer->bytes())) return false;

    exports::Operation operation = operation_of(request);
    operation.data = buffer->bytes().data();
    return pass_on(request, operation, std::move(*buffer), std::move(*loan));
  }

  bool pass_on(const RequestHeader& request, const exports::Operation& operation,
               std::optional<PooledBuffer> buffer = {}, Budget::Loan loan = {}) {
    auto* const reply = new (std::nothrow) Reply(client_.outbox(), request.cookie);
    if (reply == nullptr) {
      buffer.reset();  // Sending may wait for the client.
      loan.reset();
      return client_.send(reply_header(request.cookie, Status::no_memory));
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
  exports::Workers::Queue queue_;
  exports::Streams streams_;
  Reply* arrived_ = nullptr;  ///< What `next` is to return.
  bool kept_to_protocol_ = true;
};

}  // namespace

bool transmit(ClientSocket& client, const exports::Export::Lease& volume,
              exports::Workers& workers) {
  Transmission transmission(client, volume);
  workers.serve(transmission);
  return transmission.kept_to_protocol();
}

}  // namespace adacsh::nbd
