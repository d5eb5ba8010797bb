#include <sys/socket.h>
#include <sys/stat.h>

#include <cerrno>
#include <latch>

#include "operator/console/console_server.hpp"
#include "tests/support/check.hpp"
#include "tests/support/check_text.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {
namespace {

namespace fs = std::filesystem;

opr::ConsoleAnswer echo_request(const opr::ConsoleRequest& request) {
  if (request.command == "LARGE") return {true, std::string(4 * mib, 'x')};
  const std::string_view kind = request.complete ? "complete" : name_of(request.format);
  return {request.command != "NO", std::string(kind) + ':' + request.command};
}

struct ConsoleRig {
  explicit ConsoleRig(opr::ConsoleServer::Handler handler = echo_request)
      : server(std::in_place, must(opr::UnixListener::open(path)), std::move(handler)) {}

  opr::ConsoleAnswer ask(std::string command) const {
    return must(opr::ask_console(path, {.command = std::move(command)}));
  }
  /// A client that sends `bytes` and then does nothing.
  UniqueFd client_sending(std::string_view bytes) const {
    UniqueFd socket = must(opr::connect_unix(path));
    std::ignore = ::send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    return socket;
  }

  TempDir directory;
  fs::path path = directory / "console";
  std::optional<opr::ConsoleServer> server;
};

std::string first_bytes_from(const UniqueFd& socket) {
  std::string text(200, '\0');
  text.resize(std::max<ssize_t>(::recv(socket.get(), text.data(), text.size(), 0), 0));
  return text;
}

}  // namespace

TEST_CASE("a listener is for its owner alone under any umask, and removes its path") {
  const TempDir directory;
  const mode_t before = ::umask(0);
  auto listener = opr::UnixListener::open(directory / "s");
  ::umask(before);
  REQUIRE(listener);
  CHECK(fs::status(directory / "s").permissions() ==
        (fs::perms::owner_read | fs::perms::owner_write));
  listener->reset();
  CHECK(is_empty(directory.path()));
}

TEST_CASE("a listener replaces a stale socket and nothing else") {
  const TempDir directory;
  auto first = must(opr::UnixListener::open(directory / "s"));
  CHECK(must_fail(opr::UnixListener::open(directory / "s")).code == EADDRINUSE);
  must(opr::connect_unix(directory / "s"));

  fs::create_hard_link(directory / "s", directory / "stale");
  first.reset();
  CHECK(must_fail(opr::connect_unix(directory / "stale")).code == ECONNREFUSED);
  const auto second = must(opr::UnixListener::open(directory / "stale"));
  must(opr::connect_unix(directory / "stale"));

  fs::create_symlink(directory.write("file", "kept"), directory / "link");
  for (const char* name : {"file", "link", "."}) {
    CHECK(must_fail(opr::UnixListener::open(directory / name)).code == EEXIST);
  }
  CHECK(read_whole_file(directory / "link") == "kept");
  CHECK(must_fail(opr::UnixListener::open(directory / std::string(108, 'x'))).code == ENAMETOOLONG);
  CHECK(must_fail(opr::UnixListener::open(directory / "no/such")).code == ENOENT);
}

TEST_CASE("a listener leaves alone a file that has taken its path") {
  const TempDir directory;
  auto listener = must(opr::UnixListener::open(directory / "s"));
  fs::rename(directory.write("other", "kept"), directory / "s");
  listener.reset();
  CHECK(read_whole_file(directory / "s") == "kept");
}

TEST_CASE("the console carries formats, refusals and long replies") {
  const ConsoleRig rig;
  CHECK(must(opr::ask_console(rig.path, {opr::Format::csv, "A b"})).text == "csv:A b");
  CHECK(must(opr::ask_console(rig.path, {.command = "C", .complete = true})).text == "complete:C");
  CHECK(rig.ask("YES").done);
  CHECK_FALSE(rig.ask("NO").done);
  CHECK(rig.ask("LARGE").text.size() == 4 * mib);
  CHECK(rig.ask(std::string(parser::max_command_bytes, 'x')).done);
  CHECK_HAS(rig.ask(std::string(parser::max_command_bytes + 1, 'x')).text, "longer than");
  CHECK_HAS(rig.ask("CSUM\nHALT").text, "one line");
}

TEST_CASE("the console refuses what is no request, and carries out no half of one") {
  std::atomic<int> calls = 0;
  const ConsoleRig rig([&](const opr::ConsoleRequest&) { return opr::ConsoleAnswer{++calls > 0}; });
  CHECK_HAS(first_bytes_from(rig.client_sending("GET / HTTP/1.0\r\n")), "protocol 1");
  CHECK_HAS(first_bytes_from(rig.client_sending(std::string(20'000, 'x'))), "longer than");
  const UniqueFd cut_off = rig.client_sending("adacsh1 text CDELETE=1");
  ::shutdown(cut_off.get(), SHUT_WR);
  CHECK_HAS(first_bytes_from(cut_off), "refused");
  CHECK(calls == 0);
}

TEST_CASE("more stuck clients than there are places neither lock out an operator nor the end") {
  ConsoleRig rig;
  std::vector<UniqueFd> stuck;
  stuck.reserve(opr::ConsoleServer::max_clients + 8);
  for (std::size_t n = 0; n < opr::ConsoleServer::max_clients + 8; ++n) {
    stuck.push_back(rig.client_sending(n % 16 == 15 ? "adacsh1 text LARGE\n" : "adacsh1 te"));
  }
  CHECK(rig.ask("HELLO").text == "text:HELLO");
  CHECK(first_bytes_from(stuck.front()).empty());
  rig.server.reset();
  CHECK_FALSE(exists(rig.path));
}

TEST_CASE("commands under way keep their places, and are answered before the console closes") {
  std::latch all_started(opr::ConsoleServer::max_clients), go_on(1);
  ConsoleRig rig([&](const opr::ConsoleRequest& request) {
    all_started.count_down();
    go_on.wait();
    return echo_request(request);
  });
  std::vector<UniqueFd> clients;
  while (clients.size() < opr::ConsoleServer::max_clients) {
    clients.push_back(rig.client_sending("adacsh1 text SLOW\n"));
  }
  all_started.wait();
  CHECK_HAS(rig.ask("ONE MORE").text, "busy");
  go_on.count_down();
  rig.server.reset();
  for (const UniqueFd& client : clients) CHECK(first_bytes_from(client) == "done 9\ntext:SLOW");
}

}  // namespace adacsh::test
