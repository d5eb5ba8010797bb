#pragma once

#include <functional>
#include <string_view>
#include <thread>

namespace adacsh::service {

/// Makes SIGINT, SIGTERM and SIGUSR2 wait for an `EndSignalWatch`. Call it before any thread is
/// started.
void block_end_signals();

/// While it lives, gives the name of each of those signals to `handler`, on a thread of its own.
class EndSignalWatch {
 public:
  explicit EndSignalWatch(std::function<void(std::string_view name)> handler);
  ~EndSignalWatch();

 private:
  std::jthread watcher_;
};

}  // namespace adacsh::service
