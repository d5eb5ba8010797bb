#pragma once

#include <pthread.h>

#include <csignal>
#include <thread>
#include <utility>

namespace adacsh {

/// Starts a thread that no signal is delivered to, so that the program's own threads get them all.
template <typename... Arguments>
std::jthread start_thread(Arguments&&... arguments) {
  struct SignalsBlocked {
    sigset_t before{};
    SignalsBlocked() {
      sigset_t all{};
      sigfillset(&all);
      for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL}) sigdelset(&all, fault);
      pthread_sigmask(SIG_BLOCK, &all, &before);
    }
    ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before, nullptr); }
  };
  const SignalsBlocked blocked;
  return std::jthread(std::forward<Arguments>(arguments)...);
}

}  // namespace adacsh
