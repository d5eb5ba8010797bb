// What the unit and the udev rules run.

#include <sys/mount.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <sstream>
#include <thread>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/device/remote_address.hpp"
#include "adacsh/stack/open_origin.hpp"
#include "frontends/cli/commands.hpp"
#include "frontends/cli/service_name.hpp"
#include "frontends/cli/services/devices.hpp"
#include "frontends/cli/services/manager.hpp"
#include "frontends/exports/block/users.hpp"
#include "operator/console/protocol.hpp"

namespace adacsh::services {
namespace {

using SteadyClock = std::chrono::steady_clock;
constexpr std::chrono::milliseconds hook_interval{250};

Result<> check_present(const std::string& location, const Settings& settings) {
  if (!is_remote_address(location)) {
    if (::access(location.c_str(), F_OK) == 0 || errno != ENOENT) return {};
    return fail(ENOENT, location + " is not there");
  }
  const auto origin = open_origin(location, true, settings, false, [](auto, const std::string&) {});
  // Waiting mends neither of these, so the server may report them.
  if (origin || origin.error().code == EBUSY || origin.error().code == ENOTSUP) return {};
  return std::unexpected(origin.error());
}

/// Without a limit, that of the unit's start applies, after which systemd starts it again.
Result<> await_devices(const Config& config, std::optional<Seconds> limit) {
  const Settings settings = ADACSH_TRY(settings_of(config.options));
  const auto start = SteadyClock::now();
  std::string said;
  for (const std::string& location : locations_of(config.options, settings)) {
    for (Result<> present; !(present = check_present(location, settings));) {
      if (limit && SteadyClock::now() - start >= *limit) return present;
      const std::string& cause = present.error().text;
      if (std::exchange(said, cause) != cause) opr::print_error("waiting, because " + cause);
      std::this_thread::sleep_for(hook_interval);
    }
  }
  return {};
}

/// udev saw each disk before it had a record, and so could not tell its name.
void announce_disks(const Config& config) {
  for (const VolumeSpec& volume : config.options.volumes) {
    if (const auto disk = disk_of(volume.name)) announce_change("/dev/" + disk->node);
  }
}

/// Where the disk, or a device that is stacked on it, is mounted.
std::optional<std::string> mount_above(const std::string& node) {
  if (auto place = block::mount_point_of(node)) return place;
  const std::filesystem::path disk = "/sys/block/" + node;
  Words parts = list_directory(disk).value_or(Words{});
  std::erase_if(parts, [&](const std::string& part) { return !part.starts_with(node); });
  parts.emplace_back(".");
  for (const std::string& part : parts) {
    for (const std::string& holder : list_directory(disk / part / "holders").value_or(Words{})) {
      if (auto place = mount_above(holder)) return place;
    }
  }
  return std::nullopt;
}

/// A path of mountinfo, where a blank is \040.
std::string unescaped(std::string path) {
  for (std::size_t at = 0; (at = path.find('\\', at)) != std::string::npos; ++at) {
    const std::string digits = path.substr(at + 1, 3);
    path.replace(at, 4, 1, static_cast<char>(std::strtol(digits.c_str(), nullptr, 8)));
  }
  return path;
}

bool is_shutting_down() {
  const Result<std::string> state = systemctl({"is-system-running"});
  return !state && state.error().text == "stopping";
}

/// The first disk of the service that is in use, and how.
std::optional<std::pair<block::Record, std::string>> busy_disk(const Config& config) {
  for (const VolumeSpec& volume : config.options.volumes) {
    const std::optional<block::Record> disk = disk_of(volume.name);
    if (auto use = disk ? block::use_of(disk->node) : std::nullopt) return {{*disk, *use}};
  }
  return std::nullopt;
}

/// Unmounts what is above the disks, unless it is busy. False if nothing is left to wait for.
bool release_mounts(const Config& config) {
  bool waiting = false;
  for (const VolumeSpec& volume : config.options.volumes) {
    const std::optional<block::Record> disk = disk_of(volume.name);
    const std::optional<std::string> place = disk ? mount_above(disk->node) : std::nullopt;
    if (place && (::umount(unescaped(*place).c_str()) == 0 || errno == EBUSY)) waiting = true;
  }
  return waiting;
}

/// Holds up a stop while a disk is in use, since the server would refuse it. systemd orders a mount
/// before that stop only if its source is the link in /dev/adacsh, and orders one that lacks
/// `_netdev` after the network, so a shutdown must not wait for systemd alone.
Result<> await_idle(const std::string& name, const Config& config) {
  constexpr Seconds systemd_has_first_turn{20};
  // A crash and a restart come here too.
  if (!systemctl({"list-jobs", "--no-legend", unit_of(name)}).value_or("").contains(" stop ")) {
    return {};
  }
  const auto start = SteadyClock::now();
  std::string said;
  while (const auto busy = busy_disk(config)) {
    if (std::exchange(said, busy->second) != busy->second) {
      opr::print_error(fmt::format("waiting, because {} is {}", link_of(busy->first.name), said));
    }
    if (SteadyClock::now() - start > systemd_has_first_turn && is_shutting_down() &&
        !release_mounts(config)) {
      const std::filesystem::path console = cli::console_of_service(name);
      if (ADACSH_TRY(settings_of(config.options)).engine.drain_on_stop) {
        std::ignore = opr::ask_console(console, {.command = "CFLUSH"});
      }
      ADACSH_TRY(opr::ask_to_end(console, {.command = "HALT"}));
      break;
    }
    std::this_thread::sleep_for(hook_interval);
  }
  return {};
}

std::string udev_property(const char* name) {
  const char* const value = ::secure_getenv(name);
  return value == nullptr ? "" : value;
}

/// The service that has the device as the origin of a disk. `names` are the device's stable names.
std::optional<std::string> service_above(const Words& names) {
  for (const std::string& name : configured_names()) {
    const Result<Config> config = load_config(name);
    if (!config || !config->options.block_device) continue;
    for (const VolumeSpec& volume : config->options.volumes) {
      if (std::ranges::count(names, volume.origin) > 0) return name;
    }
  }
  return std::nullopt;
}

/// The properties of the block device that udev describes in the environment.
std::string udev_properties() {
  const std::string device = udev_property("DEVNAME");
  std::string text;
  for (const block::Record& disk : live_disks()) {
    if ("/dev/" + disk.node == device) text = fmt::format("ADACSH_DISK={}\n", disk.name);
  }
  Words names;
  std::string kept_links;
  std::istringstream links(udev_property("DEVLINKS"));
  for (std::string link; links >> link;) {
    if (!link.starts_with("/dev/") || link.starts_with("/dev/disk/by-uuid/") ||
        link.starts_with("/dev/disk/by-label/")) {
      continue;
    }
    names.push_back(link);
    kept_links += link.substr(std::string_view("/dev/").size()) + ' ';
  }
  // After a boot, the kernel's name may be that of any disk, so it counts only for want of another.
  if (std::ranges::none_of(names, [](const std::string& name) {
        return name.contains("/by-id/") || name.contains("/by-path/");
      })) {
    names.push_back(device);
  }
  const std::string service = service_above(names).value_or(udev_property("ADACSH_ORIGIN_OF"));
  if (service.empty()) return text;
  return text + fmt::format("ADACSH_ORIGIN_OF={}\nADACSH_LINKS={}\n", service, trim(kept_links));
}

Result<Exit> run_hook(const Words& words) {
  if (words == Words{"udev"}) return cli::finish_with(udev_properties());
  if (words.size() < 2) return fail(EINVAL, "only the unit and the udev rules run hooks");
  const Config config = ADACSH_TRY(load_config(words[1]));
  if (words[0] == "await-devices") {
    std::optional<Seconds> limit;
    if (words.size() > 2) limit = Seconds(ADACSH_TRY(parse_whole_number(words[2], 0, 86400)));
    ADACSH_TRY(await_devices(config, limit));
  } else if (words[0] == "announce") {
    announce_disks(config);
  } else if (words[0] == "await-idle") {
    ADACSH_TRY(await_idle(words[1], config));
  } else {
    return fail(EINVAL, "there is no hook " + words[0]);
  }
  return Exit::done;
}

}  // namespace
}  // namespace adacsh::services

adacsh::cli::Subcommand adacsh::cli::hook_subcommand() {
  return {.name = "hook", .run_unparsed = services::run_hook};
}
