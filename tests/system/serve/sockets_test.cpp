#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <csignal>

#include "server.hpp"
#include "tests/support/forked.hpp"

namespace adacsh::test {

TEST_CASE("NBD is served on loopback TCP, and a port that is taken is refused") {
  if (!has_programs({"nbdcopy"})) return;
  const TempDir dir;
  const std::string origin = make_image(dir, "origin", 3 * mib);
  Server server({"--volume", origin, "--ram", "4M", "--listen", "127.0.0.1:0"});
  const std::string messages = server.program().err();
  const std::size_t start = messages.find("127.0.0.1:");
  const std::string address = messages.substr(start, messages.find('\n', start) - start);
  for (int pass = 0; pass < 2; ++pass) {
    CHECK((download("nbd://" + address) == read_whole_file(origin)));
  }
  const Finished second =
      run_adacsh({"serve", "--volume", make_image(dir, "other", 512), "--listen", address});
  CHECK(second.status == 1);
  CHECK_HAS(second.err, "cannot listen on " + address);
}

TEST_CASE("an address beyond loopback is served with --allow-remote, and only then") {
  if (!has_programs({"nbdcopy", "systemd-socket-activate"})) return;
  const TempDir dir;
  const std::string origin = make_image(dir, "origin", 100'000);
  in_fork([&] {
    // A network of its own, with loopback alone, so that no other host can connect.
    if (::unshare(CLONE_NEWNET) != 0) return skip("this user cannot make a network namespace");
    const UniqueFd any(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    ifreq loopback{};
    std::string_view("lo").copy(loopback.ifr_name, 2);
    loopback.ifr_flags = IFF_UP;
    REQUIRE(::ioctl(any.get(), SIOCSIFFLAGS, &loopback) == 0);

    const Finished refused = run_adacsh({"serve", "--volume", origin, "--listen", "0.0.0.0:10809"});
    CHECK(refused.status == 1);
    CHECK_HAS(refused.err, "--allow-remote");
    Server server({"--volume", origin, "--listen", "0.0.0.0:10809", "--allow-remote"});
    CHECK((download("nbd://127.0.0.1") == read_whole_file(origin)));
    server.stop();

    const auto activate = [&](const std::string& port, const Arguments& more) {
      Arguments command{"systemd-socket-activate", "-l", "0.0.0.0:" + port};
      std::ranges::copy(adacsh_command({"serve", "--volume", origin}), std::back_inserter(command));
      std::ranges::copy(more, std::back_inserter(command));
      Program activated(command);
      activated.wait_for_message(port);
      const int copied = run_program({"nbdcopy", "nbd://127.0.0.1:" + port, "null:"}).status;
      if (copied != 0) CHECK_HAS(activated.wait().err, "--allow-remote");
      return copied == 0;
    };
    CHECK_FALSE(activate("10810", {}));
    CHECK(activate("10811", {"--allow-remote"}));
  });
}

TEST_CASE("socket activation starts the server, by systemd and by a client") {
  if (!has_programs({"nbdcopy", "systemd-socket-activate"})) return;
  const TempDir dir;
  const std::string origin = make_image(dir, "origin", 100'000);
  const Arguments serve = adacsh_command({"serve", "--volume", origin, "--ddprint", dir / "print"});

  Arguments by_client{"nbdcopy", "--", "[", "]", dir / "copy"};
  by_client.insert(by_client.begin() + 3, serve.begin(), serve.end());
  must_run(by_client);
  CHECK((read_whole_file(dir / "copy") == read_whole_file(origin)));

  Arguments by_systemd{"systemd-socket-activate", "-l", dir / "one", "-l", dir / "two"};
  by_systemd.insert(by_systemd.end(), serve.begin(), serve.end());
  Program server(by_systemd);
  server.wait_for_message("two");
  for (const char* socket : {"two", "one"}) {
    CHECK((download("nbd+unix:///?socket=" + dir / socket) == read_whole_file(origin)));
  }
  server.signal(SIGTERM);
  CHECK(server.wait().status == 0);
  CHECK(std::filesystem::exists(dir / "one"));
}

TEST_CASE("the service manager hears of readiness and of the end") {
  const TempDir dir;
  const UniqueFd manager(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  sockaddr_un address{.sun_family = AF_UNIX};
  (dir / "notify").copy(address.sun_path, sizeof address.sun_path - 1);
  REQUIRE(::bind(manager.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0);
  const auto next_state = [&] {
    std::string state(100, '\0');
    CHECK(eventually([&] { return ::recv(manager.get(), state.data(), 99, MSG_DONTWAIT) > 0; }));
    return state.substr(0, state.find('\0'));
  };
  const Arguments arguments{"--volume", make_image(dir, "origin", 512)};
  Server server(arguments, {"env", "NOTIFY_SOCKET=" + dir / "notify"});
  CHECK(next_state() == "READY=1");
  server.stop();
  CHECK(next_state() == "STOPPING=1");

  Server(arguments, {"env", "NOTIFY_SOCKET=" + dir / "nobody"})
      .program()
      .wait_for_message("CSH36W");
}

}  // namespace adacsh::test
