#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cstdlib>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/origins/local/local_origin.hpp"
#include "adacsh/origins/nbd/connection.hpp"
#include "adacsh/origins/remote/backends.hpp"
#include "adacsh/origins/remote/claim.hpp"
#include "adacsh/origins/remote/remote_device.hpp"

namespace adacsh::remote {
namespace {

constexpr int stop_check_ms = 50;
/// What the protocol lets a client assume of a server that names no limits.
constexpr std::uint32_t assumed_alignment = 512;
constexpr std::uint64_t assumed_max_request_bytes = 32 * mib;

std::string adopt_text(char* allocated) {
  const std::unique_ptr<char, decltype(&std::free)> owned(allocated, std::free);
  return owned ? owned.get() : "";
}

/// Lets a caller send a large write whole. Only TCP grows its buffer by itself. A failure is
/// harmless.
void widen_unix_socket(int socket) {
  int domain = 0;
  socklen_t size = sizeof domain;
  if (::getsockopt(socket, SOL_SOCKET, SO_DOMAIN, &domain, &size) != 0 || domain != AF_UNIX) return;
  const int bytes = mib;
  ::setsockopt(socket, SOL_SOCKET, SO_SNDBUF, &bytes, sizeof bytes);
}

/// `bytewise` says that an earlier connection had an odd size, which the export may have outgrown.
Result<Capabilities> capabilities_of(const NbdApi& api, nbd_handle* handle, bool bytewise) {
  const std::int64_t size = api.nbd_get_size(handle);
  if (size < 0) return fail(EPROTO, "the server gives no size that can be used");
  std::int64_t alignment = api.nbd_get_block_size(handle, LIBNBD_SIZE_MINIMUM);
  // Whole sectors suit whatever server comes next, but do not reach the end of an odd size.
  alignment = std::max<std::int64_t>(
      alignment, size % assumed_alignment == 0 && !bytewise ? assumed_alignment : 1);
  std::uint64_t most = assumed_max_request_bytes;
  if (const std::int64_t limit = api.nbd_get_block_size(handle, LIBNBD_SIZE_MAXIMUM); limit > 0) {
    most = std::min<std::uint64_t>(most, limit);
  }
  if (alignment > 64 * std::int64_t{kib} || most < static_cast<std::uint64_t>(alignment)) {
    return fail(EPROTO, "the server's block sizes are impossible");
  }
  const std::string description = adopt_text(api.nbd_get_export_description(handle));
  return Capabilities{
      .label = adopt_text(api.nbd_get_canonical_export_name(handle)) +
               (description.empty() ? "" : fmt::format(" ({})", description)),
      .size_bytes = round_down(size, alignment),
      .alignment = static_cast<std::uint32_t>(alignment),
      .max_request_bytes = round_down(most, alignment),
      .read_only = api.nbd_is_read_only(handle) == 1,
      .flush = api.nbd_can_flush(handle) == 1,
      .trim = api.nbd_can_trim(handle) == 1,
      .zero = api.nbd_can_zero(handle) == 1,
  };
}

/// The `Connector` of one export. It must outlive its connections.
class NbdConnector {
 public:
  NbdConnector(std::string uri, std::chrono::milliseconds timeout)
      : uri_(std::move(uri)), timeout_(timeout) {}

  Result<> prepare(const NbdAddress& address, bool read_only) {
    ADACSH_TRY(api_.library.state());
    if (!read_only) claim_ = ADACSH_TRY(claim_origin(address.identity));
    return {};
  }

  Result<std::unique_ptr<Connection>> connect(const std::stop_token& stop) {
    NbdHandle handle = ADACSH_TRY(handshake(stop));
    await_earlier_connection(stop);
    Capabilities capabilities = ADACSH_TRY(capabilities_of(api_, handle.get(), bytewise_));
    if (!connected_) bytewise_ = capabilities.alignment < assumed_alignment;
    if (capabilities.read_only && !connected_) claim_ = {};
    connected_ = true;
    UniqueFd socket(::fcntl(api_.nbd_aio_get_fd(handle.get()), F_DUPFD_CLOEXEC, 0));
    if (!socket) return fail_system(errno, "cannot keep the socket");
    widen_unix_socket(socket.get());
    Wakeup wakeup = ADACSH_TRY(Wakeup::create());
    return std::make_unique<NbdConnection>(
        NbdConnection::Setup{api_, std::move(handle), std::move(socket), std::move(wakeup),
                             std::move(capabilities), timeout_, unsettled_});
  }

 private:
  Result<NbdHandle> handshake(const std::stop_token& stop) const {
    NbdHandle handle(api_.nbd_create(), api_.nbd_close);
    // A simple reply takes fewer system calls, and fills the whole buffer, which thus needs no
    // clearing beforehand.
    if (!handle || api_.nbd_set_request_structured_replies(handle.get(), false) < 0 ||
        api_.nbd_set_pread_initialize(handle.get(), false) < 0 ||
        api_.nbd_set_uri_allow_local_file(handle.get(), true) < 0 ||
        api_.nbd_set_full_info(handle.get(), true) < 0 ||
        api_.nbd_aio_connect_uri(handle.get(), uri_.c_str()) < 0) {
      return failure();
    }
    const auto deadline = std::chrono::steady_clock::now() + timeout_;
    while (api_.nbd_aio_is_connecting(handle.get()) == 1) {
      if (stop.stop_requested() || std::chrono::steady_clock::now() > deadline) {
        return std::unexpected(silence_for(timeout_));
      }
      if (api_.nbd_poll(handle.get(), stop_check_ms) < 0) return failure();
    }
    if (api_.nbd_aio_is_ready(handle.get()) == 1) return handle;
    return fail(ECONNRESET, "the server has closed the connection");
  }

  std::unexpected<Error> failure() const { return fail(ENOTCONN, api_.last_error().text); }

  /// A server that was only slow may yet carry out a write from the earlier connection, over a
  /// newer one. It closes that connection when it has finished, unless the network is down.
  void await_earlier_connection(const std::stop_token& stop) {
    const UniqueFd socket = std::exchange(unsettled_, {});
    const auto deadline = std::chrono::steady_clock::now() + timeout_;
    std::array<char, 16 * kib> answers{};
    while (socket && !stop.stop_requested() && std::chrono::steady_clock::now() < deadline) {
      pollfd watched{socket.get(), POLLIN};
      if (::poll(&watched, 1, stop_check_ms) <= 0) continue;
      if (::recv(socket.get(), answers.data(), answers.size(), MSG_DONTWAIT) <= 0) return;
    }
  }

  const NbdApi api_;
  const std::string uri_;
  const std::chrono::milliseconds timeout_;
  bool connected_ = false;
  bool bytewise_ = false;
  UniqueFd claim_;
  UniqueFd unsettled_;
};

}  // namespace

Result<std::shared_ptr<Origin>> open_nbd(const Address& address, const Options& options) {
  const auto& target = std::get<NbdAddress>(address.target);
  const auto connector = std::make_shared<NbdConnector>(address.text, options.timeouts.timeout);
  ADACSH_TRY(connector->prepare(target, options.read_only));
  auto device = std::make_shared<RemoteDevice>(ADACSH_TRY(Channel::open(
      address.text, [connector](const std::stop_token& stop) { return connector->connect(stop); },
      options)));
  // NBD has no place for a mark, so an export is identified by samples, as a raw disk is.
  return sampled_origin(device, target.identity, address.text, /*resends_writes=*/true);
}

}  // namespace adacsh::remote
