#include "frontends/exports/nbd/server.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/exports/nbd/connection.hpp"

namespace adacsh::nbd {
namespace {

/// Each option only helps, so a failure is ignored.
void tune_client_socket(int socket) {
  const auto set = [&](int level, int option, int value) {
    return ::setsockopt(socket, level, option, &value, sizeof value) == 0;
  };
  if (set(IPPROTO_TCP, TCP_NODELAY, 1)) {
    // A peer that vanishes is noticed after two minutes.
    set(SOL_SOCKET, SO_KEEPALIVE, 1);
    set(IPPROTO_TCP, TCP_KEEPIDLE, 60);
    set(IPPROTO_TCP, TCP_KEEPINTVL, 10);
    set(IPPROTO_TCP, TCP_KEEPCNT, 6);
  } else {
    set(SOL_SOCKET, SO_SNDBUF, mib);  // Only TCP grows its buffer by itself.
  }
}

}  // namespace

Result<std::unique_ptr<Server>> Server::start(const std::vector<int>& listeners,
                                              const exports::Table& table,
                                              exports::LineSink on_trouble, Limits limits) {
  for (const int listener : listeners) {
    if (::fcntl(listener, F_SETFL, ::fcntl(listener, F_GETFL) | O_NONBLOCK) != 0) {
      return fail_system(errno, "cannot use a listening socket");
    }
  }
  Wakeup wakeup = ADACSH_TRY(Wakeup::create());
  return std::unique_ptr<Server>(
      new Server(listeners, table, std::move(on_trouble), limits, std::move(wakeup)));
}

Server::Server(const std::vector<int>& listeners, const exports::Table& table,
               exports::LineSink on_trouble, Limits limits, Wakeup wakeup)
    : table_(table),
      limits_(limits),
      wakeup_(std::move(wakeup)),
      watched_{{wakeup_.fd(), POLLIN}},
      trouble_(std::move(on_trouble)) {
  for (const int listener : listeners) watched_.push_back({listener, POLLIN});
  acceptor_ = std::jthread([this](const std::stop_token& stop) { accept_clients(stop); });
}

void Server::accept_clients(const std::stop_token& stop) {
  const std::stop_callback on_stop(stop, [&] { wakeup_.ring(); });
  while (!stop.stop_requested()) {
    if (::poll(watched_.data(), watched_.size(), -1) <= 0) continue;
    for (const pollfd& listener : std::span(watched_).subspan(1)) {
      if (listener.revents != 0) accept_from(listener.fd);
    }
  }
  for (Client& client : clients_) client.thread.request_stop();
  clients_.clear();
}

void Server::accept_from(int listener) {
  UniqueFd socket(::accept4(listener, nullptr, nullptr, SOCK_CLOEXEC));
  if (!socket) {
    if (errno == EAGAIN || errno == EINTR || errno == ECONNABORTED) return;
    trouble_.add(
        [code = errno] { return fail_system(code, "an NBD client must wait").error().text; });
    // The client stays in the backlog, so asking again at once would spin.
    std::this_thread::sleep_for(std::chrono::milliseconds{100});
  } else if (make_room()) {
    admit(std::move(socket));
  } else {
    trouble_.add([&] {
      return fmt::format("an NBD client was turned away: all {} connections are in use",
                         limits_.connections);
    });
  }
}

/// At the limit, the client that has been longest in its handshake gives way.
bool Server::make_room() {
  clients_.remove_if([](const Client& client) { return client.finished.load(); });
  if (clients_.size() < limits_.connections) return true;
  const auto slowest =
      std::ranges::find_if(clients_, [](const Client& client) { return !client.negotiated; });
  if (slowest == clients_.end()) return false;
  clients_.erase(slowest);
  return true;
}

void Server::admit(UniqueFd socket) {
  tune_client_socket(socket.get());
  std::list<Client> newcomer;
  const Result<> started = catch_shortage([&] {
    Client& client = newcomer.emplace_back();
    client.thread = std::jthread(
        [this, &client, socket = std::move(socket)](const std::stop_token& stop) mutable {
          const Result<> served = catch_shortage([&] {
            return serve_connection(std::move(socket), table_, limits_, budgets_, stop,
                                    client.negotiated);
          });
          if (!served)
            trouble_.add([&] { return "an NBD client was dropped: " + served.error().text; });
          client.finished = true;
        });
  });
  if (started) return clients_.splice(clients_.end(), newcomer);
  trouble_.add([&] { return "an NBD client was turned away: " + started.error().text; });
}

}  // namespace adacsh::nbd
