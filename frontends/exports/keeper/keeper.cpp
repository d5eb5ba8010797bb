#include "frontends/exports/keeper/keeper.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <array>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/wakeup.hpp"
#include "frontends/exports/keeper/protocol.hpp"
#include "operator/console/unix_socket.hpp"

namespace adacsh::keeper {
namespace {

/// Starts this program as a keeper, with none of the server's files, and returns the connection.
Result<UniqueFd> spawn_keeper(const std::filesystem::path& socket) {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    return fail_system(errno, "cannot start a keeper");
  UniqueFd ours(ends[0]);
  const UniqueFd theirs(ends[1]);
  std::string name(program_name), path = socket;
  const std::array<char*, 3> arguments{name.data(), path.data(), nullptr};

  posix_spawn_file_actions_t files{};
  ::posix_spawn_file_actions_init(&files);
  posix_spawnattr_t attributes{};
  ::posix_spawnattr_init(&attributes);
  ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
  const bool planned =
      ::posix_spawn_file_actions_adddup2(&files, theirs.get(), STDIN_FILENO) == 0 &&
      ::posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_WRONLY, 0) == 0 &&
      ::posix_spawn_file_actions_adddup2(&files, STDOUT_FILENO, STDERR_FILENO) == 0 &&
      ::posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1) == 0 &&
      ::posix_spawn_file_actions_addchdir_np(&files, "/") == 0;
  pid_t child = 0;
  // This path still leads to the running program after an upgrade has replaced its file.
  const int error = planned ? ::posix_spawn(&child, "/proc/self/exe", &files, &attributes,
                                            arguments.data(), environ)
                            : ENOMEM;
  ::posix_spawnattr_destroy(&attributes);
  ::posix_spawn_file_actions_destroy(&files);
  if (error != 0) return fail_system(error, "cannot start a keeper");
  TEMP_FAILURE_RETRY(::waitpid(child, nullptr, 0));
  return ours;
}

Result<Message> await_greeting(int connection, std::chrono::milliseconds patience) {
  const timeval timeout{patience.count() / 1000, patience.count() % 1000 * 1000};
  ::setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
  Result<Message> greeting = receive_message(connection);
  if (!greeting && greeting.error().code == EAGAIN)
    return fail(EBUSY, "another adacsh serves the device; stop it, or choose another name");
  if (greeting && greeting->verb == Verb::failed)
    return fail(EIO, "cannot start a keeper: " + greeting->deposit.note);
  return greeting;
}

}  // namespace

Result<std::unique_ptr<Keeper>> Keeper::open(const std::filesystem::path& socket,
                                             exports::LineSink trouble,
                                             std::chrono::milliseconds patience) {
  std::unique_ptr<Keeper> self(
      new Keeper(std::filesystem::absolute(socket), std::move(trouble), patience));
  self->deposit_ = ADACSH_TRY(self->connect());
  self->greeted_ = true;
  return self;
}

/// An empty keeper ends by itself, but the caller may be about to remove its directory.
Keeper::~Keeper() {
  if (greeted_ && !deposit_ && connection_) dismiss();
}

Result<> Keeper::keep(Deposit deposit, std::chrono::milliseconds limit) {
  watcher_ = {};
  deposit_ = std::move(deposit);
  return keep(limit);
}

Result<> Keeper::keep(std::chrono::milliseconds limit) {
  watcher_ = {};
  limit_ = limit;
  ADACSH_TRY(hand_in());
  watcher_ = start_thread(
      [this](const std::stop_token& stop, const Wakeup& stopped) {
        const std::stop_callback on_stop(stop, [&] { stopped.ring(); });
        replace_when_dead(stop, stopped.fd());
      },
      ADACSH_TRY(Wakeup::create()));
  return {};
}

void Keeper::dismiss() {
  watcher_ = {};
  skip_on_shortage([&] {
    if (send_message(connection_.get(), Verb::dismiss))
      std::ignore = receive_message(connection_.get());  // Fails once the keeper has ended.
  });
  connection_ = {};
  deposit_.reset();
}

/// Returns what the keeper holds.
Result<std::optional<Deposit>> Keeper::connect() {
  Result<Message> greeting = fail(ECONNRESET, {});
  if (Result<UniqueFd> existing = opr::connect_unix(socket_)) {
    if (!is_own_user(existing->get()))
      return fail(EPERM, fmt::format("{} belongs to another user", socket_.native()));
    connection_ = std::move(*existing);
    greeting = await_greeting(connection_.get(), patience_);
  }
  if (!greeting && greeting.error().code == ECONNRESET) {  // There is none, or it just gave up.
    connection_ = ADACSH_TRY(spawn_keeper(socket_));
    greeting = await_greeting(connection_.get(), {});
  }
  Message message = ADACSH_TRY(std::move(greeting));
  if (message.verb != Verb::holding) return std::nullopt;
  return std::move(message.deposit);
}

Result<> Keeper::hand_in() {
  ADACSH_TRY(send_message(connection_.get(), Verb::keep, *deposit_, limit_));
  ADACSH_TRY(receive_message(connection_.get()));
  return {};
}

void Keeper::replace_when_dead(const std::stop_token& stop, int stop_fd) {
  const auto report = [&](std::string_view what) {
    skip_on_shortage([&] { trouble_(fmt::format("the keeper at {} {}", socket_.native(), what)); });
  };
  const auto replace = [&]() -> Result<> {
    connection_ = {};
    ADACSH_TRY(connect());
    return hand_in();
  };
  while (!stop.stop_requested()) {
    std::array watched{pollfd{connection_.get(), POLLIN, 0}, pollfd{stop_fd, POLLIN, 0}};
    if (::poll(watched.data(), watched.size(), -1) <= 0 || watched[1].revents != 0) continue;
    for (bool first = true; !catch_shortage(replace); first = false) {
      if (first) report("has died; until another starts, the device would not outlive a crash");
      if (!sleep_unless_stopped(std::chrono::seconds{1}, stop)) return;
    }
    report("had died, and was replaced");
  }
}

}  // namespace adacsh::keeper
