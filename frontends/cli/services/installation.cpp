#include "frontends/cli/services/installation.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <set>

#include "adacsh/base/unique_fd.hpp"
#include "frontends/cli/service_name.hpp"
#include "frontends/cli/services/devices.hpp"
#include "frontends/cli/services/manager.hpp"

namespace adacsh::services {
namespace {

/// Writes the whole file or none, so that it survives a power cut.
Result<> write_durably(const std::filesystem::path& path, std::string_view text, unsigned flags) {
  std::error_code unknown;
  std::filesystem::create_directories(path.parent_path(), unknown);
  const std::string draft = fmt::format("{}.{}", path.native(), ::getpid());
  const UniqueFd file(::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644));
  if (file) errno = ENOSPC;  // For a short write.
  if (file && ::write(file.get(), text.data(), text.size()) == std::ssize(text) &&
      ::fsync(file.get()) == 0 &&
      ::renameat2(AT_FDCWD, draft.c_str(), AT_FDCWD, path.c_str(), flags) == 0) {
    return {};
  }
  const int error = errno;
  ::unlink(draft.c_str());
  return fail_system(error, "cannot write " + path.native());
}

/// The directories' entries, and the links that systemctl has made.
void sync_configuration() {
  const UniqueFd directory(::open(cli::system_path("/etc").c_str(), O_RDONLY | O_CLOEXEC));
  ::syncfs(directory.get());
}

std::string as_unit_word(std::string_view path) {
  std::string text = "\"";
  for (const char c : path) {
    if (c == '%') text += '%';
    if (c == '"' || c == '\\') text += '\\';
    text += c;
  }
  return text + '"';
}

// A mount is ordered after the blockdev@ target of its source, and depends on the device alone. It
// must not require the service, or it would be unmounted whenever the server is restarted.
std::string render_drop_in(const Needs& needs) {
  std::string text =
      "# Written by adacsh create. Make changes with systemctl edit.\n\n"
      "[Unit]\n"
      "DefaultDependencies=no\n"
      "IgnoreOnIsolate=yes\n"
      "Conflicts=umount.target\n"
      "Before=umount.target\n"
      "After=systemd-udevd.service systemd-modules-load.service modprobe@ublk_drv.service "
      "modprobe@fuse.service modprobe@loop.service\n"
      "Wants=modprobe@ublk_drv.service modprobe@fuse.service modprobe@loop.service\n"
      "StartLimitIntervalSec=0\n";
  if (needs.network) {
    text +=
        "Wants=network-online.target\n"
        "After=network.target network-online.target remote-fs-pre.target\n";
  }
  for (const std::string& directory :
       std::set(needs.directories.begin(), needs.directories.end())) {
    text += fmt::format("RequiresMountsFor={}\n", as_unit_word(directory));
  }
  std::string installation = "\n[Install]\n";
  for (const std::string& disk : needs.disks) {
    text +=
        fmt::format("Wants=blockdev@{0}.target\nBefore=blockdev@{0}.target\n", escape_path(disk));
    installation += fmt::format("WantedBy={}.device\n", escape_path(disk));
  }
  return text +
         "\n[Service]\n"
         "ExecStartPre=-adacsh hook await-devices %i\n"
         "ExecStartPost=-adacsh hook announce %i\n"
         "ExecStop=-adacsh hook await-idle %i\n"
         "RestartKillSignal=SIGUSR2\n"
         "# A loop device's keeper outlives the server.\n"
         "KillMode=process\n"
         "Restart=on-failure\nRestartSec=1\nRestartPreventExitStatus=2\n" +
         installation;
}

/// Whether udev hides the origins follows from the configuration file.
void announce_origins(const Result<Config>& config) {
  if (!config) return;
  for (const VolumeSpec& volume : config->options.volumes) announce_change(volume.origin);
}

Result<> start_new_service(const std::string& name, const Needs& needs) {
  ADACSH_TRY(write_durably(drop_in_of(name), render_drop_in(needs), 0));
  announce_origins(load_config(name));
  ADACSH_TRY(systemctl({"daemon-reload"}));
  if (!systemctl({"start", unit_of(name)})) {
    return fail(EIO, "the server did not start: " + last_words_of(name));
  }
  ADACSH_TRY(systemctl({"enable", unit_of(name)}));
  sync_configuration();
  return {};
}

}  // namespace

Result<> install(const std::string& name, const Words& arguments, const Needs& needs) {
  if (const std::string state = unit_property(name, "LoadState"); state != "loaded") {
    return fail(ENOENT, fmt::format("systemd cannot load {} ({}); install adacsh's package, or run "
                                    "cmake --install",
                                    unit_of(name), state.empty() ? "no answer" : state));
  }
  ADACSH_TRY(
      write_durably(cli::config_of_service(name), render_config(arguments), RENAME_NOREPLACE));
  const Result<> started = start_new_service(name, needs);
  if (started) return {};
  std::ignore = systemctl({"stop", unit_of(name)});
  const Result<> undone = uninstall(name);
  return fail(started.error().code,
              fmt::format("{}; {}", started.error().text,
                          undone ? "nothing was set up" : undone.error().text));
}

Result<> uninstall(const std::string& name) {
  const Result<Config> config = load_config(name);
  if (has_systemd()) {
    ADACSH_TRY(systemctl({"disable", unit_of(name)}));
    std::ignore = systemctl({"reset-failed", unit_of(name)});
  }
  for (const std::filesystem::path& file : {drop_in_of(name), cli::config_of_service(name)}) {
    if (::unlink(file.c_str()) != 0 && errno != ENOENT) {
      return fail_system(errno, "cannot remove " + file.native());
    }
  }
  ::rmdir(drop_in_of(name).parent_path().c_str());
  sync_configuration();
  announce_origins(config);
  if (has_systemd()) ADACSH_TRY(systemctl({"daemon-reload"}));
  return {};
}

}  // namespace adacsh::services
