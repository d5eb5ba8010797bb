#pragma once

#include <chrono>
#include <filesystem>
#include <memory>
#include <optional>
#include <thread>

#include "adacsh/base/result.hpp"
#include "frontends/exports/keeper/deposit.hpp"
#include "frontends/exports/rate_limited_log.hpp"

namespace adacsh::keeper {

/// A server's connection to the keeper of one device: a small process that holds what must outlive
/// the server. The keeper has a session of its own, but stays in the server's control group, so a
/// systemd unit needs KillMode=process, and must preserve the socket's directory.
///
/// Destruction is like the server's death: the keeper waits for the next server, up to the limit.
class Keeper {
 public:
  /// Connects to the keeper at `socket`, or starts one. Fails with EBUSY if the keeper still has
  /// another server after `patience`. `trouble` hears when a keeper has died.
  static Result<std::unique_ptr<Keeper>> open(
      const std::filesystem::path& socket, exports::LineSink trouble,
      std::chrono::milliseconds patience = std::chrono::seconds{30});
  ~Keeper();

  /// What an earlier server has left, or what `keep` was given.
  const std::optional<Deposit>& deposit() const { return deposit_; }

  /// Makes this process the device's server, and stops the limit that may be running. From now on,
  /// a keeper that dies is replaced.
  Result<> keep(Deposit deposit, std::chrono::milliseconds limit);
  /// The same, with the deposit that is there.
  Result<> keep(std::chrono::milliseconds limit);

  /// Ends the keeper, and closes the deposit. This must be the last call.
  void dismiss();

 private:
  Keeper(std::filesystem::path socket, exports::LineSink trouble,
         std::chrono::milliseconds patience)
      : socket_(std::move(socket)), trouble_(std::move(trouble)), patience_(patience) {}

  Result<std::optional<Deposit>> connect();
  Result<> hand_in();
  void replace_when_dead(const std::stop_token& stop, int stop_fd);

  const std::filesystem::path socket_;
  const exports::LineSink trouble_;
  const std::chrono::milliseconds patience_;
  bool greeted_ = false;
  // While the watcher runs, it alone changes these fields.
  UniqueFd connection_;
  std::optional<Deposit> deposit_;
  std::chrono::milliseconds limit_{};
  std::jthread watcher_;
};

}  // namespace adacsh::keeper
