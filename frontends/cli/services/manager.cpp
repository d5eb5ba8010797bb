#include "frontends/cli/services/manager.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cctype>
#include <cerrno>

#include "adacsh/base/unique_fd.hpp"
#include "frontends/cli/service_name.hpp"

namespace adacsh::services {
namespace {

/// Runs a program from PATH, and returns its standard output and error together.
Result<std::string> output_of(Words words) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return fail_system(errno, "cannot run " + words[0]);
  const UniqueFd reader(ends[0]);
  UniqueFd writer(ends[1]);
  std::vector<char*> argv(words.size() + 1);
  std::ranges::transform(words, argv.begin(), [](std::string& word) { return word.data(); });
  posix_spawn_file_actions_t files{};
  ::posix_spawn_file_actions_init(&files);
  for (const int stream : {STDOUT_FILENO, STDERR_FILENO}) {
    ::posix_spawn_file_actions_adddup2(&files, writer.get(), stream);
  }
  pid_t child = 0;
  const int error = ::posix_spawnp(&child, argv[0], &files, nullptr, argv.data(), environ);
  ::posix_spawn_file_actions_destroy(&files);
  if (error != 0) return fail_system(error, "cannot run " + words[0]);
  writer = {};

  std::string text;
  std::array<char, 4096> part{};
  for (ssize_t got = 0;
       (got = TEMP_FAILURE_RETRY(::read(reader.get(), part.data(), part.size()))) > 0;) {
    text.append(part.data(), static_cast<std::size_t>(got));
  }
  while (text.ends_with('\n')) text.pop_back();
  int status = 1;
  TEMP_FAILURE_RETRY(::waitpid(child, &status, 0));
  if (status == 0) return text;
  return fail(EIO, text.empty() ? shell_line(words) + " failed" : text);
}

}  // namespace

bool has_systemd() { return ::access(cli::system_path("/run/systemd/system").c_str(), F_OK) == 0; }

std::string unit_of(std::string_view name) { return fmt::format("adacsh@{}.service", name); }

std::filesystem::path drop_in_of(std::string_view name) {
  return cli::system_path("/etc/systemd/system") / (unit_of(name) + ".d") / "10-boot.conf";
}

std::string escape_path(std::string_view path) {
  std::string text;
  for (const unsigned char c : path.substr(1)) {
    if (std::isalnum(c) != 0 || c == '_' || c == '.' || c == ':') {
      text += static_cast<char>(c);
    } else {
      text += c == '/' ? "-" : fmt::format("\\x{:02x}", c);
    }
  }
  return text;
}

Result<std::string> systemctl(Words arguments) {
  arguments.insert(arguments.begin(), "systemctl");
  return output_of(std::move(arguments));
}

std::string unit_property(std::string_view name, std::string_view property) {
  const std::string text =
      systemctl({"show", "--value", "--property", std::string(property), unit_of(name)})
          .value_or("");
  return text.substr(text.rfind('\n') + 1);  // Warnings come first.
}

std::string last_words_of(std::string_view name) {
  std::ignore = output_of({"journalctl", "--sync"});
  const std::string line = output_of({"journalctl", "--quiet", "--boot", "--lines=1",
                                      "--output=cat", "_SYSTEMD_UNIT=" + unit_of(name)})
                               .value_or("");
  std::string where = fmt::format("see journalctl -u adacsh@{}", name);
  if (line.empty()) return where;
  constexpr std::string_view lead = "adacsh: ";
  return fmt::format("{} ({})", printable(line.substr(line.starts_with(lead) ? lead.size() : 0)),
                     where);
}

std::string command_by_hand(std::string_view name, Words arguments) {
  const std::filesystem::path console = cli::console_of_service(name);
  arguments.insert(arguments.begin(), {"adacsh", "serve"});
  arguments.insert(arguments.end(),
                   {"--socket", console.parent_path() / "nbd.sock", "--console", console.native()});
  return fmt::format("  {}\n  {}", shell_line({"mkdir", "-p", console.parent_path()}),
                     shell_line(arguments));
}

Result<> require_root() {
  if (::access(cli::system_path("/etc").c_str(), W_OK) == 0 || ::geteuid() == 0) return {};
  return fail(EPERM, "only root may change a service; use sudo");
}

}  // namespace adacsh::services
