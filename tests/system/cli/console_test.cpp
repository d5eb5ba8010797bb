#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <sys/socket.h>
#include <termios.h>

#include "operator/console/unix_socket.hpp"
#include "tests/support/check.hpp"
#include "tests/system/support/nucleus_run.hpp"

namespace adacsh::test {
namespace {

const std::string cached_data = "ADARUN CACHE=YES,CACTIVATE=YES,CDATADSP=1-1500";

/// `adacsh opr` on a pseudo-terminal.
class Terminal {
 public:
  Terminal(const LiveSession& session, const TempDir& home) {
    int master = -1, slave = -1;
    const winsize size{24, 120, 0, 0};
    REQUIRE(::openpty(&master, &slave, nullptr, nullptr, &size) == 0);
    master_ = UniqueFd(master);
    slave_ = UniqueFd(slave);
    for (const int fd : {master, slave}) ::fcntl(fd, F_SETFD, FD_CLOEXEC);
    Arguments command = adacsh_command({"opr", "--console", session.console_path});
    command.insert(command.begin(), {"env", "TERM=dumb", "HOME=" + home.path().string(),
                                     "XDG_STATE_HOME=" + home / "state"});
    program.emplace(command, Program::Streams{slave, slave, slave});
    expect("adacsh> ");
  }

  /// Waits until the editor has the terminal, which would otherwise act on the keys itself.
  void press(std::string_view keys) {
    REQUIRE(eventually([&] {
      termios modes{};
      return ::tcgetattr(slave_.get(), &modes) == 0 && (modes.c_lflag & ICANON) == 0;
    }));
    REQUIRE(::write(master_.get(), keys.data(), keys.size()) == std::ssize(keys));
  }

  /// Reads the screen up to `text`.
  void expect(const std::string& text) {
    const bool seen = eventually([&] {
      pollfd screen{master_.get(), POLLIN, 0};
      for (char c = 0; !unread_.contains(text) && ::poll(&screen, 1, 0) > 0; unread_ += c) {
        REQUIRE(::read(master_.get(), &c, 1) == 1);
      }
      return unread_.contains(text);
    });
    REQUIRE_MESSAGE(seen, "no '", text, "' in:\n", unread_);
    unread_.clear();
  }

  void enter(std::string_view keys, const std::string& reply) {
    press(keys);
    expect(reply);
    expect("adacsh> ");
  }

  std::optional<Program> program;

 private:
  UniqueFd master_, slave_;
  std::string unread_;
};

}  // namespace

TEST_CASE("ADAEND, SIGINT and SIGTERM write the changed blocks, even in the middle of a step") {
  const Database database;
  for (const int signal : {0, SIGINT, SIGTERM}) {
    CAPTURE(signal);
    LiveSession session(database, cached_data);
    CHECK_LACKS(session.program.err(), "CSH11W");
    CHECK(figure(session.steps("A1 count=200"), "/nucleus/dirty_blocks") > 0);
    if (signal != SIGINT) session.program.type("A1 count=1000000000 threads=2\n");
    if (signal == 0) session.ask("ADAEND");
    for (int twice = 0; twice < 2; ++twice) session.program.signal(signal);

    const Finished finished = session.program.wait();
    CHECK(finished.status == 0);
    CHECK(figure(Json::parse(finished.out), "/nucleus/dirty_blocks") == 0);
    CHECK_HAS(finished.err, "CSH03I");
    CHECK_HAS(read_whole_file(session.ddprint_path), "Cache summary");
    CHECK_FALSE(std::filesystem::exists(session.console_path));
  }
  check_counters_add_up(database.statistics_of(cached_data, "L2"));
}

TEST_CASE("HALT writes nothing more, and the next session says so") {
  const Database database;
  {
    LiveSession session(database, cached_data);
    const Json before = session.steps("A1 count=200");
    session.ask("HALT");
    const Finished finished = session.program.wait();
    CHECK(finished.status == 0);
    CHECK(figure(before, "/nucleus/dirty_blocks") > 0);
    CHECK(Json::parse(finished.out).at("io").at("DATA") == before.at("io").at("DATA"));
  }
  LiveSession next(database, cached_data);
  check_counters_add_up(next.steps("L2"));
  CHECK_HAS(next.program.err(), "CSH11W");
}

TEST_CASE("the socket of a killed session is replaced, and that of a live one is not") {
  const Database database, other;
  {
    LiveSession killed(database, cached_data);
    killed.program.signal(SIGKILL);
    killed.program.wait();
    CHECK(std::filesystem::is_socket(killed.console_path));
    const Finished unheard = killed.opr({"CSUM"});
    CHECK(unheard.status == 1);
    CHECK_HAS(unheard.err, "is a session running");
  }
  const LiveSession session(database, cached_data);
  CHECK(std::filesystem::status(session.console_path).permissions() ==
        (std::filesystem::perms::owner_read | std::filesystem::perms::owner_write));
  const Finished second = run_program(other.run_command("", {"--console", session.console_path}));
  CHECK(second.status == 1);
  CHECK_HAS(second.err, "in use");
  CHECK(session.ask("CSTAT").at("ranges").size() == 1);
}

TEST_CASE("clients that never ask or never listen hold up neither steps, operator nor end") {
  const Database database;
  std::string cards = "ADARUN CACHE=YES,CACTIVATE=YES\n";
  for (int rabn = 1; rabn <= 600; ++rabn) cards += "ADARUN CDATADSP=" + std::to_string(rabn) + '\n';
  LiveSession session(database, cards);
  std::vector<UniqueFd> stuck;
  for (int n = 0; n < 40; ++n) {
    stuck.push_back(must(opr::connect_unix(session.console_path)));
    const std::string_view sent = n % 20 == 19 ? "adacsh1 json CSUM\n" : "adacsh1 text HAL";
    REQUIRE(::send(stuck.back().get(), sent.data(), sent.size(), MSG_NOSIGNAL) > 0);
  }
  CHECK(figure(session.steps("L1 count=1000"), "/cache/reads") > 0);
  check_counters_add_up(session.end());
}

TEST_CASE("opr takes commands from a pipe, and goes on after a refusal") {
  const Database database;
  const LiveSession session(database, cached_data);
  const std::string commands = "\uFEFF* remark\r\ncretry=100\r\n\r\nNONSENSE\r\nCPARM";
  const Finished text = session.opr({}, commands);
  CHECK(text.status == 1);
  CHECK_HAS(text.err, "line 4: refused");
  CHECK_HAS(text.out, "Parameters");

  const Json replies = Json::parse(session.opr({"--format", "json"}, commands).out);
  REQUIRE(replies.size() == 3);
  CHECK(replies.at(1).contains("error"));
  CHECK(replies.at(2).at("parameters").at("CRETRY") == 100);
  CHECK(Json::parse(session.opr({"--format", "json"}).out) == Json::array());

  const std::string utf16(
      "\xFF\xFE"
      "C\0S\0T\0A\0T\0\r\0\n\0",
      16);
  CHECK(session.opr({"--format", "csv", "-"}, utf16).out.starts_with("id,component,first,last,"));
}

TEST_CASE("the interactive console completes, recalls and explains") {
  const Database database;
  LiveSession session(database, cached_data);
  {
    Terminal terminal(session, database);
    terminal.enter("cret\t90\n", "\n");
    CHECK(session.ask("CPARM").at("parameters").at("CRETRY") == 90);
    terminal.enter("CFD\t", "CFDISABLE=");
    terminal.enter("\x15help cretry\n", "CRETRY=value");
    terminal.enter("nonsense\n", "refused");
    terminal.enter("halt\003cstat\n", "RABN ranges");
    terminal.press("\x04");
    CHECK(terminal.program->wait().status == 0);
  }
  CHECK(session.program.running());
  Terminal terminal(session, database);
  terminal.enter("\x1b[A\n", "RABN ranges");
  terminal.press("adaend\n");
  CHECK(terminal.program->wait().status == 0);
  CHECK(session.program.wait().status == 0);
}

TEST_CASE("a slip in a script that is typed does not end the session") {
  const Database database;
  int master = -1, slave = -1;
  REQUIRE(::openpty(&master, &slave, nullptr, nullptr, nullptr) == 0);
  const UniqueFd keyboard(master), terminal(slave);
  Program run(database.run_command(cached_data, {"--script", "-", "--format", "json"}),
              {.in = slave});
  const std::string_view keys = "L1 cuont=5\nL1 count=7\n\x04";
  REQUIRE(::write(master, keys.data(), keys.size()) == std::ssize(keys));
  const Finished finished = run.wait();
  CHECK(finished.status == 0);
  CHECK_HAS(finished.err, "standard input:1: 'cuont'");
  CHECK(figure(Json::parse(finished.out), "/nucleus/commands") == 7);
}

TEST_CASE("hostile text in a command stays text") {
  const Database database;
  LiveSession session(database, cached_data);
  const std::string hostile = "=CMD(\"x\")\\\x1b]0;t\x07\xff\r\u202e";
  const Finished refused = session.opr({"--format", "json", hostile});
  CHECK(refused.status == 1);
  CHECK(Json::parse(refused.out).at("error").is_string());
  CHECK_HAS(session.refusal(std::string(5000, 'C')), "4096");
  session.end();
  for (const std::string& output :
       {refused.err, session.program.err(), read_whole_file(session.ddprint_path)}) {
    CHECK(output.find_first_of("\x1b\x07\xff\r") == std::string::npos);
    CHECK_LACKS(output, "\u202e");
  }
}

}  // namespace adacsh::test
