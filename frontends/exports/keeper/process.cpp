#include "frontends/exports/keeper/process.hpp"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <syslog.h>

#include <algorithm>
#include <array>
#include <climits>
#include <csignal>
#include <fstream>

#include "adacsh/base/shortage.hpp"
#include "frontends/exports/keeper/protocol.hpp"
#include "operator/console/unix_socket.hpp"

namespace adacsh::keeper {
namespace {

/// A keeper's state, from its first server to its end.
class Custody {
 public:
  Custody(int listener, UniqueFd end_signals)
      : listener_(listener), end_signals_(std::move(end_signals)) {}

  /// Returns the deposit if no server came for it.
  std::optional<Deposit> run(UniqueFd server) {
    for (; server; server = await_server()) {
      // A shortage is no reason to drop the deposit: the server connects again.
      skip_on_shortage([&] { attend(server.get()); });
      if (!deposit_) break;
    }
    return std::move(deposit_);
  }

 private:
  using Steady = std::chrono::steady_clock;

  /// Returns when the server is gone. The connection closes only with the server's last thread, so
  /// the next server never works beside it. A server that only looks does not extend the limit.
  void attend(int server) {
    const Result<> greeted = deposit_ ? send_message(server, Verb::holding, *deposit_)
                                      : send_message(server, Verb::empty);
    if (!greeted) return;
    while (Result<Message> message = receive_message(server)) {
      if (message->verb == Verb::dismiss) deposit_.reset();
      if (message->verb != Verb::keep) {
        if (!deposit_) last_server_ = UniqueFd(::dup(server));
        return;
      }
      deposit_ = std::move(message->deposit);
      limit_ = message->limit;
      deadline_.reset();
      std::ignore = send_message(server, Verb::kept);
    }
  }

  /// None at the end of the limit.
  UniqueFd await_server() {
    if (!deadline_) {
      deadline_ = Steady::now() + limit_;
      // The signals that came while a server was here were meant for the whole service.
      signalfd_siginfo ignored{};
      while (::read(end_signals_.get(), &ignored, sizeof ignored) > 0) continue;
    }
    for (;;) {
      const auto left = std::chrono::ceil<std::chrono::milliseconds>(*deadline_ - Steady::now());
      const int wait_ms = static_cast<int>(std::clamp<std::int64_t>(left.count(), 0, INT_MAX));
      std::array watched{pollfd{listener_, POLLIN, 0}, pollfd{end_signals_.get(), POLLIN, 0}};
      ::poll(watched.data(), watched.size(), wait_ms);
      if (watched[0].revents != 0) {
        UniqueFd server(::accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC));
        if (server && is_own_user(server.get())) return server;
      }
      if (watched[1].revents != 0 || wait_ms == 0) return {};
    }
  }

  const int listener_;
  const UniqueFd end_signals_;
  std::optional<Deposit> deposit_;
  std::chrono::milliseconds limit_{};
  std::optional<Steady::time_point> deadline_;  ///< None while a server has the device.
  UniqueFd last_server_;  ///< Waits for this to close, and then finds the socket's path free.
};

UniqueFd watch_end_signals() {
  sigset_t signals{};
  ::sigemptyset(&signals);
  for (const int signal : {SIGTERM, SIGINT}) ::sigaddset(&signals, signal);
  UniqueFd watch(::signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC));
  for (const int signal : {SIGHUP, SIGPIPE}) ::sigaddset(&signals, signal);
  ::pthread_sigmask(SIG_SETMASK, &signals, nullptr);
  return watch;
}

int keep_at(const char* socket, const GiveUp& give_up) {
  // The server waits for the parent, and so is left with no child.
  if (const pid_t child = ::fork(); child != 0) return child > 0 ? 0 : 1;
  ::prctl(PR_SET_NAME, std::string(program_name).c_str());
  std::ofstream("/proc/self/oom_score_adj") << -1000;

  auto listener = opr::UnixListener::open(socket);
  if (!listener) {
    std::ignore = send_message(STDIN_FILENO, Verb::failed, {listener.error().text});
    return 1;
  }
  Custody custody((*listener)->fd(), watch_end_signals());
  if (std::optional<Deposit> abandoned = custody.run(UniqueFd(STDIN_FILENO))) {
    ::syslog(LOG_DAEMON | LOG_ERR, "no server came back to %s, so its device fails", socket);
    give_up(socket, std::move(*abandoned));
  }
  listener->reset();
  return 0;
}

}  // namespace

std::optional<int> run_if_keeper(std::span<char*> arguments, const GiveUp& give_up) {
  if (arguments.size() != 2 || arguments[0] != program_name) return std::nullopt;
  return keep_at(arguments[1], give_up);
}

}  // namespace adacsh::keeper
