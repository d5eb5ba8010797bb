#include "operator/console/console_server.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <cerrno>

#include "adacsh/base/thread.hpp"

namespace adacsh::opr {
namespace {

/// Bounds each wait for a client.
void limit_waits(int socket) {
  const timeval limit{30, 0};
  ::setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
  ::setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
}

}  // namespace

ConsoleServer::ConsoleServer(std::unique_ptr<UnixListener> listener, Handler handler)
    : listener_(std::move(listener)),
      handler_(std::move(handler)),
      acceptor_(start_thread([this](const std::stop_token& stop) { accept_until(stop); })) {}

ConsoleServer::~ConsoleServer() {
  acceptor_.request_stop();
  ::shutdown(listener_->fd(), SHUT_RDWR);  // Wakes the acceptor.
  acceptor_.join();
  listener_.reset();

  for (Client& client : clients_) ::shutdown(client.socket.get(), SHUT_RD);
  int grace_ms = 500;
  for (Client& client : clients_) {
    for (Phase phase{}; (phase = client.phase) != Phase::finished;) {
      if (phase == Phase::sending && --grace_ms < 0) ::shutdown(client.socket.get(), SHUT_RDWR);
      std::this_thread::sleep_for(std::chrono::milliseconds{1});
    }
  }
}

void ConsoleServer::accept_until(const std::stop_token& stop) {
  while (!stop.stop_requested()) {
    pollfd listening{listener_->fd(), POLLIN, 0};
    ::poll(&listening, 1, 1000);
    UniqueFd socket(::accept4(listener_->fd(), nullptr, nullptr, SOCK_CLOEXEC));
    if (!socket) {
      // Out of descriptors, the listener stays readable.
      if (errno == EMFILE || errno == ENFILE) ::poll(nullptr, 0, 100);
      clients_.remove_if([](const Client& client) { return client.phase == Phase::finished; });
      continue;
    }
    limit_waits(socket.get());
    if (!make_room()) {
      std::ignore = send_answer(socket.get(), {false, "the console is busy; try again shortly"});
      continue;
    }
    Client& client = clients_.emplace_back(std::move(socket));
    client.thread = std::jthread([this, &client] { serve(client); });
  }
}

bool ConsoleServer::make_room() {
  clients_.remove_if([](const Client& client) { return client.phase == Phase::finished; });
  if (clients_.size() < max_clients) return true;
  for (auto client = clients_.begin(); client != clients_.end(); ++client) {
    Phase phase = client->phase;
    if (phase != Phase::executing &&
        client->phase.compare_exchange_strong(phase, Phase::finished)) {
      ::shutdown(client->socket.get(), SHUT_RDWR);
      clients_.erase(client);
      return true;
    }
  }
  return false;
}

void ConsoleServer::serve(Client& client) const {
  const Result<ConsoleRequest> request = receive_request(client.socket.get());
  // The command of a client that had to make room is not carried out.
  Phase phase = Phase::receiving;
  if (!client.phase.compare_exchange_strong(phase, Phase::executing)) return;
  const ConsoleAnswer answer =
      request ? handler_(*request) : ConsoleAnswer{false, request.error().text};
  client.phase = Phase::sending;
  std::ignore = send_answer(client.socket.get(), answer);
  ::shutdown(client.socket.get(), SHUT_RDWR);
  client.phase = Phase::finished;
}

}  // namespace adacsh::opr
