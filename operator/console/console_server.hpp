#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <thread>

#include "operator/console/protocol.hpp"
#include "operator/console/unix_socket.hpp"

namespace adacsh::opr {

/// Answers console clients, each on a thread of its own. When all places are taken, the oldest
/// client that is keeping the server waiting makes room, so stuck clients lock nobody out.
class ConsoleServer {
 public:
  static constexpr std::size_t max_clients = 32;

  /// Called on several threads at once.
  using Handler = std::function<ConsoleAnswer(const ConsoleRequest&)>;

  ConsoleServer(std::unique_ptr<UnixListener> listener, Handler handler);
  /// Waits for the commands under way, and briefly for their answers to be taken.
  ~ConsoleServer();

 private:
  enum class Phase : std::uint8_t { receiving, executing, sending, finished };
  struct Client {
    UniqueFd socket;
    std::atomic<Phase> phase = Phase::receiving;
    std::jthread thread;
  };

  void accept_until(const std::stop_token& stop);
  bool make_room();
  void serve(Client& client) const;

  std::unique_ptr<UnixListener> listener_;
  Handler handler_;
  std::list<Client> clients_;  ///< Oldest first.
  std::jthread acceptor_;
};

}  // namespace adacsh::opr
