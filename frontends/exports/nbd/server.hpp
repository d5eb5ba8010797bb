#pragma once

#include <poll.h>

#include <atomic>
#include <list>
#include <memory>
#include <thread>
#include <vector>

#include "adacsh/base/wakeup.hpp"
#include "frontends/exports/nbd/budget.hpp"
#include "frontends/exports/nbd/limits.hpp"
#include "frontends/exports/table.hpp"

namespace adacsh::nbd {

/// Accepts NBD clients and gives each a thread. Destruction stops accepting, finishes the requests
/// in flight and closes the connections.
class Server {
 public:
  /// `listeners` are listening stream sockets. They and `table` must outlive the server.
  /// `on_trouble` hears of clients that were turned away or dropped.
  static Result<std::unique_ptr<Server>> start(const std::vector<int>& listeners,
                                               const exports::Table& table,
                                               exports::LineSink on_trouble, Limits limits = {});

 private:
  struct Client {
    std::atomic<bool> negotiated = false;
    std::atomic<bool> finished = false;
    std::jthread thread;
  };

  Server(const std::vector<int>& listeners, const exports::Table& table,
         exports::LineSink on_trouble, Limits limits, Wakeup wakeup);

  void accept_clients(const std::stop_token& stop);
  void accept_from(int listener);
  bool make_room();
  void admit(UniqueFd socket);

  const exports::Table& table_;
  const Limits limits_;
  Budgets budgets_{limits_.shared_bytes};
  const Wakeup wakeup_;
  std::vector<pollfd> watched_;  ///< The wake-up, then the listeners.
  exports::RateLimitedLog trouble_;
  std::list<Client> clients_;  ///< Oldest first. Only the acceptor touches the list.
  std::jthread acceptor_;
};

}  // namespace adacsh::nbd
