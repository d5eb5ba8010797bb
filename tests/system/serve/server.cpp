#include "server.hpp"

#include <unistd.h>

#include <csignal>
#include <cstring>
#include <random>

#include "tests/support/forked.hpp"

namespace adacsh::test {

std::string make_image(const TempDir& directory, std::string_view name, std::size_t bytes) {
  std::mt19937_64 random(std::hash<std::string_view>{}(name));
  std::string contents(round_up(bytes, 8), '\0');
  for (std::size_t at = 0; at < bytes; at += 8) {
    const std::uint64_t word = random();
    std::memcpy(&contents[at], &word, 8);
  }
  contents.resize(bytes);
  return directory.write(name, contents);
}

bool has_programs(const Arguments& programs) {
  for (const std::string& program : programs) {
    if (is_installed(program)) continue;
    skip(program + " is not installed");
    return false;
  }
  return true;
}

void with_fuse(const std::function<void(const TempDir&)>& body) {
  if (run_adacsh({"serve", "--volume", "/dev/null", "--mount", "/dev/null"})
          .err.contains("libfuse3")) {
    return skip("adacsh was built without libfuse3");
  }
  if (::access("/dev/fuse", R_OK | W_OK) != 0) return skip("this user cannot open /dev/fuse");
  const TempDir directory;
  in_fork([&] {
    if (enter_private_mounts()) body(directory);
  });
}

Server::Server(const Arguments& arguments, const Arguments& launcher)
    : program_(command(arguments, launcher)) {
  program_.wait_for_message("CSH30I");
}

Arguments Server::command(const Arguments& arguments, Arguments launcher) const {
  const Arguments own = adacsh_command(
      {"serve", "--socket", sockets_ / "nbd", "--console", sockets_ / "opr", "--format", "json"});
  launcher.insert(launcher.end(), own.begin(), own.end());
  launcher.insert(launcher.end(), arguments.begin(), arguments.end());
  return launcher;
}

std::string Server::uri(std::string_view name) const {
  return "nbd+unix:///" + std::string(name) + "?socket=" + sockets_ / "nbd";
}

Finished Server::opr(const std::string& command) const {
  return run_adacsh({"opr", "--console", sockets_ / "opr", command});
}

nlohmann::json Server::report(const std::string& command) const {
  return nlohmann::json::parse(
      must_run(adacsh_command({"opr", "--console", sockets_ / "opr", "--format", "json", command}))
          .out);
}

nlohmann::json Server::stop() {
  program_.signal(SIGTERM);
  const Finished finished = program_.wait();
  INFO(finished.err);
  REQUIRE(finished.status == 0);
  return nlohmann::json::parse(finished.out);
}

std::string download(const std::string& uri) {
  const TempDir directory;
  must_run({"nbdcopy", uri, directory / "copy"});
  return read_whole_file(directory / "copy");
}

}  // namespace adacsh::test
