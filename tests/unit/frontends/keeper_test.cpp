#include "frontends/exports/keeper/keeper.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <semaphore>

#include "frontends/exports/keeper/process.hpp"
#include "frontends/exports/keeper/protocol.hpp"
#include "operator/console/unix_socket.hpp"
#include "tests/support/check.hpp"
#include "tests/support/forked.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::keeper {
namespace {

using namespace std::chrono_literals;

/// A keeper is this very program under another name. It gives up by writing its note to its pipe.
[[gnu::constructor]] void become_keeper_if_asked(int count, char** arguments) {
  const auto give_up = [](const std::filesystem::path&, const Deposit& deposit) {
    std::ignore = ::write(deposit.descriptors[0].get(), deposit.note.data(), deposit.note.size());
  };
  if (const auto status = run_if_keeper(std::span(arguments, count), give_up)) ::_exit(*status);
}

/// Stands for a device: a pipe whose writing end is deposited.
struct KeptPipe {
  std::unique_ptr<Keeper> open(std::chrono::milliseconds patience = 60s) {
    auto keeper =
        Keeper::open(socket, [this](const std::string&) { troubles.release(); }, patience);
    REQUIRE(keeper);
    return std::move(*keeper);
  }

  Deposit deposit() {
    std::array<int, 2> ends{};
    REQUIRE(::pipe2(ends.data(), O_CLOEXEC) == 0);
    reading_end = UniqueFd(ends[0]);
    Deposit made{"the note"};
    made.descriptors.emplace_back(ends[1]);
    return made;
  }

  /// Waits until nobody has the writing end.
  std::string read_to_end() const {
    std::string text;
    for (char byte = 0; ::read(reading_end.get(), &byte, 1) == 1;) text += byte;
    return text;
  }

  pid_t keeper_id() const {
    const Result<UniqueFd> connection = opr::connect_unix(socket);
    REQUIRE(connection);
    ucred peer{};
    socklen_t bytes = sizeof peer;
    REQUIRE(::getsockopt(connection->get(), SOL_SOCKET, SO_PEERCRED, &peer, &bytes) == 0);
    return peer.pid;
  }

  const test::TempDir directory;
  const std::filesystem::path socket = directory.path() / "keeper";
  UniqueFd reading_end;
  std::counting_semaphore<> troubles{0};
};

TEST_CASE_FIXTURE(KeptPipe, "a keeper outlives its server's process group, and serves the next") {
  Deposit first = deposit();
  const int status = test::status_of_fork([&] {
    REQUIRE(::setpgid(0, 0) == 0);
    const auto keeper = open();
    CHECK_FALSE(keeper->deposit());
    REQUIRE(keeper->keep(std::move(first), 60s));
    ::kill(0, SIGKILL);
  });
  CHECK(WTERMSIG(status) == SIGKILL);
  first = {};

  const auto keeper = open();
  REQUIRE(keeper->deposit());
  CHECK(keeper->deposit()->note == "the note");
  CHECK(::write(keeper->deposit()->descriptors.at(0).get(), "on", 2) == 2);
  keeper->dismiss();
  CHECK_FALSE(std::filesystem::exists(socket));
  CHECK(read_to_end() == "on");
}

TEST_CASE_FIXTURE(KeptPipe, "a keeper gives up after the limit that its last server set") {
  REQUIRE(open()->keep(deposit(), 1h));
  REQUIRE(open()->keep(1ms));
  CHECK(read_to_end() == "the note");
  const auto next = open();
  CHECK_FALSE(next->deposit());
  next->dismiss();
}

TEST_CASE_FIXTURE(KeptPipe, "servers that only look do not extend a keeper's limit") {
  REQUIRE(open()->keep(deposit(), 50ms));
  auto keeper = open();
  while (keeper->deposit()) {
    keeper.reset();
    keeper = open();
  }
  keeper->dismiss();
  CHECK(read_to_end() == "the note");
}

TEST_CASE_FIXTURE(KeptPipe, "SIGTERM makes a keeper give up only while it has no server") {
  auto keeper = open();
  REQUIRE(keeper->keep(deposit(), 60s));
  const pid_t id = keeper_id();
  ::kill(id, SIGTERM);
  keeper.reset();
  REQUIRE(open()->deposit());
  ::kill(id, SIGTERM);
  CHECK(read_to_end() == "the note");
}

TEST_CASE_FIXTURE(KeptPipe, "a keeper has one server at a time") {
  const auto keeper = open();
  REQUIRE(keeper->keep(deposit(), 1ms));
  const auto second = Keeper::open(socket, {}, 20ms);
  REQUIRE_FALSE(second);
  CHECK(second.error().code == EBUSY);
  keeper->dismiss();
  CHECK(read_to_end().empty());
}

TEST_CASE_FIXTURE(KeptPipe, "a keeper that is killed is replaced") {
  auto keeper = open();
  REQUIRE(keeper->keep(deposit(), 1ms));
  ::kill(keeper_id(), SIGKILL);
  troubles.acquire();
  while (!opr::connect_unix(socket)) troubles.acquire();
  keeper.reset();
  CHECK(read_to_end() == "the note");
}

TEST_CASE_FIXTURE(KeptPipe, "a keeper that cannot listen says why") {
  const auto keeper = Keeper::open(directory.path() / "missing" / "keeper", {});
  REQUIRE_FALSE(keeper);
  CHECK(keeper.error().text.contains("No such file or directory"));
}

TEST_CASE("a keeper's message of another version is refused") {
  std::array<int, 2> ends{};
  REQUIRE(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0);
  const UniqueFd sender(ends[0]), receiver(ends[1]);
  std::array<std::uint16_t, 2008> packet{2};
  REQUIRE(::write(sender.get(), packet.data(), sizeof packet) == sizeof packet);
  const Result<Message> message = receive_message(receiver.get());
  REQUIRE_FALSE(message);
  CHECK(message.error().code == EPROTO);
}

}  // namespace
}  // namespace adacsh::keeper
