#pragma once

#include <algorithm>
#include <cerrno>
#include <functional>
#include <mutex>
#include <random>
#include <vector>

#include "adacsh/origins/remote/connection.hpp"
#include "tests/support/check.hpp"

namespace adacsh::test {

/// A server that takes a batch in any order, and volatile_writes unflushed changes when it crashes.
/// Hold `mutex` to touch the members while it is in use.
struct SimulatedServer {
  explicit SimulatedServer(remote::Capabilities offered, std::uint32_t seed = 1)
      : capabilities(std::move(offered)),
        bytes(capabilities.size_bytes),
        durable(bytes),
        random(seed) {}

  void crash() {
    bytes = durable;
    ++life;
  }

  remote::Connector connector() {
    return [this](const std::stop_token&) -> Result<std::unique_ptr<remote::Connection>> {
      const std::scoped_lock lock(mutex);
      ++connects;
      if (!up) return fail(ECONNREFUSED, "refused");
      return std::make_unique<Wire>(*this);
    };
  }

  std::mutex mutex;
  remote::Capabilities capabilities;
  std::vector<std::byte> bytes, durable;
  std::mt19937 random;
  bool up = true;
  int crash_one_in = 0;  ///< Requests. 0: never.
  int flush_error = 0;
  int life = 0, connects = 0, flushes = 0;
  /// Sees each batch before the server does, without the mutex. Set it at rest.
  std::function<void(std::span<const remote::Request>)> on_batch;

 private:
  class Wire final : public remote::Connection {
   public:
    explicit Wire(SimulatedServer& server)
        : server_(server), capabilities_(server.capabilities), life_(server.life) {}

    const remote::Capabilities& capabilities() const override { return capabilities_; }
    Result<> check() override { return run({}); }
    void abandon() override {}

    Result<> run(std::span<remote::Request> requests) override {
      if (!requests.empty() && server_.on_batch) server_.on_batch(requests);
      const std::scoped_lock lock(server_.mutex);
      std::vector<remote::Request*> order;
      for (remote::Request& request : requests) order.push_back(&request);
      std::ranges::shuffle(order, server_.random);
      for (remote::Request* request : order) {
        if (life_ != server_.life) break;
        server_.serve(*request);
        if (server_.crash_one_in != 0 && server_.random() % server_.crash_one_in == 0) {
          server_.crash();
        }
      }
      if (life_ != server_.life) return fail(ECONNRESET, "reset");
      return {};
    }

   private:
    SimulatedServer& server_;
    remote::Capabilities capabilities_;
    int life_;
  };

  void serve(remote::Request& request) {
    using enum remote::Request::Kind;
    const bool offered = (request.kind != flush || capabilities.flush) &&
                         (request.kind != trim || capabilities.trim) &&
                         ((request.kind != zero && request.kind != punch) || capabilities.zero);
    CHECK(offered);
    CHECK((request.offset | request.bytes) % capabilities.alignment == 0);
    CHECK(request.bytes <= capabilities.max_request_bytes);
    CHECK(request.offset + request.bytes <= bytes.size());
    request.error = request.kind == flush ? flush_error : 0;
    std::byte* const place = bytes.data() + request.offset;
    if (request.kind == read) std::copy_n(place, request.bytes, request.data);
    if (request.kind == write) std::copy_n(request.data, request.bytes, place);
    if (request.changes() && request.kind != write) std::fill_n(place, request.bytes, std::byte{0});
    if (request.kind == flush) ++flushes;
    if (request.kind == flush ? flush_error == 0 : !capabilities.flush) durable = bytes;
  }
};

}  // namespace adacsh::test
