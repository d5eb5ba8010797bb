#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <stop_token>
#include <string>

#include "adacsh/base/result.hpp"

namespace adacsh::remote {

/// The size of a server's export, and the requests that the server takes.
struct Capabilities {
  std::string label;  ///< Tells the export from the server's other exports.
  std::uint64_t size_bytes = 0;
  std::uint32_t alignment = 1;  ///< A power of two, which divides both sizes.
  std::uint64_t max_request_bytes = 0;
  bool read_only = false;
  bool flush = false;  ///< Without flushes, an answered write is durable.
  bool trim = false;
  bool zero = false;
  /// Whether writes that are answered but not flushed may be lost with the connection.
  bool volatile_writes = true;
};

struct Request {
  enum class Kind : std::uint8_t { read, write, zero, punch, trim, flush };

  Kind kind{};
  std::uint64_t offset = 0;
  std::uint64_t bytes = 0;
  std::byte* data = nullptr;  ///< The buffer of a read or write.
  int error = 0;              ///< The server's answer, as an errno value.

  bool changes() const { return kind != Kind::read && kind != Kind::flush; }
  bool overlaps(std::uint64_t start, std::uint64_t length) const {
    return offset < start + length && start < offset + bytes;
  }
};

/// The most requests that one caller has in flight.
inline constexpr std::size_t max_batch_requests = 1024;

/// One connection to a server, for many threads. An error from any call means that it is lost, and
/// gives the cause. ESTALE forbids any further connection. A call throws for lack of memory or
/// threads only before it has sent anything.
class Connection {
 public:
  virtual ~Connection() = default;

  virtual const Capabilities& capabilities() const = 0;
  /// The export's size as the server last gave it.
  virtual std::uint64_t latest_size_bytes() const { return capabilities().size_bytes; }
  /// Sends all requests, then waits for their answers. The buffers are not touched afterwards.
  virtual Result<> run(std::span<Request> requests) = 0;
  /// As `run`, and unless that fails calls `meanwhile`, if possible while the server is at work.
  /// `meanwhile` must not throw.
  virtual Result<> run_beside(std::span<Request> requests, const std::function<void()>& meanwhile) {
    meanwhile();
    return run(requests);
  }
  /// Finds out whether an idle connection is still good.
  virtual Result<> check() = 0;
  /// Loses the connection, which ends the calls that wait.
  virtual void abandon() = 0;
};

/// Makes a connection once the earlier one is destroyed, and can change nothing any more.
using Connector =
    std::move_only_function<Result<std::unique_ptr<Connection>>(const std::stop_token&)>;

}  // namespace adacsh::remote
