#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <memory>
#include <thread>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/device/remote_address.hpp"
#include "frontends/cli/commands.hpp"
#include "frontends/cli/service_name.hpp"
#include "frontends/cli/services/devices.hpp"
#include "frontends/cli/services/manager.hpp"
#include "operator/console/protocol.hpp"
#include "operator/console/unix_socket.hpp"

namespace adacsh::services {
namespace {

/// The process that listens at the console of a service.
Result<std::filesystem::path> process_of(const std::string& name) {
  const UniqueFd socket = ADACSH_TRY(opr::connect_unix(cli::console_of_service(name)));
  ucred peer{};
  socklen_t length = sizeof peer;
  ::getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &length);
  return fmt::format("/proc/{}", peer.pid);
}

bool runs_with(const std::filesystem::path& process, const Words& arguments) {
  std::string wanted = "serve";
  for (const std::string& word : arguments) wanted.append(1, '\0').append(word);
  return read_kernel_file(process / "cmdline").contains(wanted + '\0' + "--socket");
}

bool is_alive(const std::filesystem::path& process) {
  std::error_code gone;
  return !std::filesystem::read_symlink(process / "cwd", gone).empty();
}

/// Differs between two sockets that have had the same path.
std::tuple<ino_t, time_t, long> birth_of(const std::filesystem::path& socket) {
  struct stat status{};
  ::stat(socket.c_str(), &status);
  return {status.st_ino, status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
}

/// Has the server run its own command line again, in the same process, which is the quickest way.
/// A refusal is an error with code ECANCELED.
Result<> restart_in_place(const std::string& name, const std::filesystem::path& process) {
  const std::filesystem::path console = cli::console_of_service(name);
  const auto old_socket = birth_of(console);
  const opr::ConsoleAnswer answer =
      ADACSH_TRY(opr::ask_console(console, {.command = "HANDOVER=EXEC"}));
  if (!answer.done) return fail(answer.begun ? EIO : ECANCELED, answer.text);
  while (birth_of(console) == old_socket || !opr::fetch_document(console, "VLIST")) {
    if (!is_alive(process)) {
      return fail(EIO, "the new server did not start: " +
                           (has_systemd() ? last_words_of(name) : "see its messages"));
    }
    std::this_thread::sleep_for(std::chrono::milliseconds{10});
  }
  return {};
}

/// Refuses what would leave disks that are in use without a server.
Result<> check_next_start(const std::string& name, const Config& config) {
  const Settings settings = ADACSH_TRY(settings_of(config.options));
  const auto summary = opr::fetch_document(cli::console_of_service(name), "CSUM");
  const Words differences =
      summary ? unrecorded_changes(name, config.options, settings, *summary) : Words{};
  if (!differences.empty()) return fail(EINVAL, differences.front());
  for (const std::string& location : locations_of(config.options, settings)) {
    if (is_remote_address(location) || ::access(location.c_str(), F_OK) == 0) continue;
    return fail_system(errno, "cannot use " + location);
  }
  return {};
}

Result<> restart_service(const std::string& name) {
  enter_service_directory();
  const Result<std::filesystem::path> process = process_of(name);
  if (!process && process.error().code == EACCES) ADACSH_TRY(require_root());
  if (!has_systemd()) {
    if (process) return restart_in_place(name, *process);
    return fail(ENOTSUP, fmt::format("systemd does not run here, and no server is at {}. Run its "
                                     "'adacsh serve' again; if it runs with another console, use:\n"
                                     "  adacsh opr --console PATH HANDOVER=EXEC",
                                     cli::console_of_service(name).native()));
  }
  const Config config = ADACSH_TRY(load_config(name));
  ADACSH_TRY(require_root());
  ADACSH_TRY(check_next_start(name, config));
  if (process && runs_with(*process, config.arguments)) {
    Result<> restarted = restart_in_place(name, *process);
    if (restarted || restarted.error().code != ECANCELED) return restarted;
  }
  if (systemctl({"restart", unit_of(name)})) return {};
  return fail(EIO, "the server did not start: " + last_words_of(name));
}

}  // namespace
}  // namespace adacsh::services

adacsh::cli::Subcommand adacsh::cli::restart_subcommand() {
  const auto name = std::make_shared<std::string>();
  const auto run = [name](opr::Format format) -> Result<Exit> {
    ADACSH_TRY(services::restart_service(*name));
    return finish_with(format == opr::Format::text
                           ? fmt::format("The service {} has a new server.\n", *name)
                           : opr::render_json({opr::lone_field("name", *name)}));
  };
  return {"restart",
          "Give a service a new server, with the installed program; its disks stay",
          "adacsh restart pg",
          {services::name_argument(*name, Occurs::once)},
          run};
}
