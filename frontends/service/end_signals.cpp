#include "frontends/service/end_signals.hpp"

#include <pthread.h>
#include <signal.h>

#include "adacsh/base/shortage.hpp"

namespace adacsh::service {
namespace {

sigset_t end_signal_set() {
  sigset_t signals;
  ::sigemptyset(&signals);
  ::sigaddset(&signals, SIGINT);
  ::sigaddset(&signals, SIGTERM);
  ::sigaddset(&signals, SIGUSR2);
  return signals;
}

std::string_view end_signal_name(int signal) {
  if (signal == SIGUSR2) return "SIGUSR2";
  return signal == SIGINT ? "SIGINT" : "SIGTERM";
}

}  // namespace

void block_end_signals() {
  const sigset_t signals = end_signal_set();
  ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

EndSignalWatch::EndSignalWatch(std::function<void(std::string_view)> handler)
    : watcher_([handler = std::move(handler)](const std::stop_token& stop) {
        const sigset_t signals = end_signal_set();
        for (int signal = 0; ::sigwait(&signals, &signal) == 0 && !stop.stop_requested();) {
          outlast_shortage([&] { handler(end_signal_name(signal)); });
        }
      }) {}

EndSignalWatch::~EndSignalWatch() {
  watcher_.request_stop();
  ::pthread_kill(watcher_.native_handle(), SIGINT);  // Blocked, so it only ends sigwait.
}

}  // namespace adacsh::service
