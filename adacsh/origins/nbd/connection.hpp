#pragma once

#include <chrono>
#include <thread>

#include <boost/intrusive/list.hpp>

#include "adacsh/base/mutex.hpp"
#include "adacsh/base/wakeup.hpp"
#include "adacsh/origins/nbd/api.hpp"
#include "adacsh/origins/remote/connection.hpp"
#include "adacsh/origins/remote/waiters.hpp"

namespace adacsh::remote {

/// Callers send their own requests if the handle is free, and one thread takes the answers.
class NbdConnection final : public Connection {
 public:
  struct Setup {
    const NbdApi& api;
    NbdHandle handle;  ///< Its handshake is over.
    UniqueFd socket;   ///< A duplicate of the handle's socket.
    Wakeup wakeup;
    Capabilities capabilities;
    std::chrono::milliseconds timeout;
    /// Gets the socket if the connection ends with changes that the server may still carry out.
    UniqueFd& unsettled;
  };

  explicit NbdConnection(Setup setup);
  ~NbdConnection() override;

  const Capabilities& capabilities() const override { return setup_.capabilities; }
  Result<> run(std::span<Request> requests) override;
  Result<> run_beside(std::span<Request> requests, const std::function<void()>& meanwhile) override;
  Result<> check() override;
  void abandon() override;

 private:
  struct Sent;
  struct Call;
  using Calls = boost::intrusive::list<boost::intrusive::list_base_hook<>>;

  void send_or_leave(Call& call);
  void receive();

  void send_left(SignalList& wake) ADACSH_REQUIRES(mutex_);
  void send_all(Call& call, SignalList& wake) ADACSH_REQUIRES(mutex_);
  bool wants(unsigned direction) const ADACSH_REQUIRES(mutex_);
  std::int64_t send(Sent& sent) ADACSH_REQUIRES(mutex_);
  void notice_outcome(bool call_failed, SignalList& wake) ADACSH_REQUIRES(mutex_);
  void lose(const Error& cause) ADACSH_REQUIRES(mutex_);
  void lose(int code, std::string_view text) ADACSH_REQUIRES(mutex_);

  Setup setup_;
  std::uint32_t change_flags_ = 0;

  Mutex mutex_;  ///< Is held in every call on the handle, and so in its callbacks.
  Waiters waiters_;
  Sent* answered_ ADACSH_GUARDED_BY(mutex_) = nullptr;     ///< A list, of libnbd's current call.
  bool receiver_sends_ ADACSH_GUARDED_BY(mutex_) = false;  ///< It waits for room in the socket.
  bool changes_unanswered_ ADACSH_GUARDED_BY(mutex_) = false;

  Mutex left_mutex_;                           ///< May be taken under `mutex_`.
  Calls left_ ADACSH_GUARDED_BY(left_mutex_);  ///< For the receiver to send.
  bool receiving_ ADACSH_GUARDED_BY(left_mutex_) = true;
  std::jthread receiver_;
};

}  // namespace adacsh::remote
