#include <algorithm>
#include <cerrno>
#include <memory>

#include "adacsh/base/available_memory.hpp"
#include "adacsh/device/remote_address.hpp"
#include "adacsh/engine/offline/offline.hpp"
#include "adacsh/engine/store/first_use.hpp"
#include "adacsh/stack/open_origin.hpp"
#include "frontends/cli/commands.hpp"
#include "frontends/cli/service_name.hpp"
#include "frontends/cli/services/devices.hpp"
#include "frontends/cli/services/installation.hpp"
#include "frontends/cli/services/manager.hpp"
#include "frontends/cli/session_options.hpp"
#include "frontends/exports/block/disk.hpp"
#include "frontends/service/block_drivers.hpp"
#include "frontends/service/load_deck.hpp"
#include "operator/report/parameters.hpp"
#include "spaces/kept_dataspace.hpp"

namespace adacsh::services {
namespace {

struct Creation {
  std::string name;
  service::ServeOptions options;
  /// The options that are recorded as they were given.
  Words plain_arguments;
};

std::string absolute_path(const std::string& path) {
  std::error_code unknown;
  return std::filesystem::absolute(path, unknown).lexically_normal();
}

Result<> check_usage(const service::ServeOptions& options, const Settings& settings) {
  if (options.volumes.empty()) return fail(wrong_usage_code, "--volume is required");
  for (const VolumeSpec& volume : options.volumes) {
    if (!cli::is_plain_name(volume.name)) {
      return fail(wrong_usage_code,
                  fmt::format("'{}' cannot be a disk's name; write NAME=ORIGIN, with {}",
                              volume.name, cli::plain_name_rule));
    }
    if (std::ranges::count(options.volumes, volume.name, &VolumeSpec::name) > 1) {
      return fail(wrong_usage_code,
                  fmt::format("two volumes are named {}; write NAME=ORIGIN", volume.name));
    }
  }
  for (const std::string& path : {settings.hiperspace_dir, settings.engine.io_class_file}) {
    if (path.empty() || path.starts_with('/')) continue;
    return fail(wrong_usage_code, fmt::format("a service has another working directory; write {} "
                                              "as {}",
                                              path, absolute_path(path)));
  }
  return {};
}

Result<> check_names_are_free(const std::string& name, const service::ServeOptions& options) {
  std::error_code unknown;
  if (std::filesystem::exists(cli::config_of_service(name), unknown)) {
    return fail(EEXIST, fmt::format("there is a service {0} already; edit {1} and run 'adacsh "
                                    "restart {0}', or run 'adacsh remove {0}' first",
                                    name, cli::config_of_service(name).native()));
  }
  for (const std::string& other : configured_names()) {
    const Result<Config> config = load_config(other);
    if (!config) continue;
    const Words taken =
        locations_of(config->options, settings_of(config->options).value_or(Settings{}));
    for (const std::string& location : locations_of(options, ADACSH_TRY(settings_of(options)))) {
      if (std::ranges::count(taken, stable_name(location), stable_name) == 0) continue;
      return fail(EBUSY, fmt::format("{} belongs to the service {}", location, other));
    }
    for (const VolumeSpec& volume : options.volumes) {
      if (config->options.block_device &&
          std::ranges::count(config->options.volumes, volume.name, &VolumeSpec::name) > 0) {
        return fail(EEXIST, fmt::format("{} belongs to the service {}; choose another name",
                                        link_of(volume.name), other));
      }
    }
  }
  return {};
}

/// Opens what the server will open, all at once, and writes nothing.
Result<> check_devices(const service::ServeOptions& options, const Settings& settings) {
  std::vector<std::shared_ptr<Origin>> origins;
  for (const VolumeSpec& volume : options.volumes) {
    origins.push_back(ADACSH_TRY(
        open_origin(volume.origin, volume.read_only || options.read_only, settings, false,
                    [](auto /*event*/, const std::string& text) { opr::print_error(text); })));
    if (const auto line = bare_mount_of(volume.origin)) {
      return fail(EBUSY, fmt::format("/etc/fstab mounts {} on {}, which would pass the cache by; "
                                     "remove that line first",
                                     line->source, line->target));
    }
  }
  if (!settings.cache_location.device.empty()) {
    const CacheDevices devices =
        ADACSH_TRY(open_cache_devices(settings.cache_location, {.direct = settings.direct_io}));
    if (!ADACSH_TRY(engine::layout_if_unused(devices))) {
      ADACSH_TRY(inspect_cache(devices, Inspection::metadata, {}, origins));
      return {};
    }
  }
  for (const std::shared_ptr<Origin>& origin : origins) {
    const Mark mark = ADACSH_TRY(origin->inspect()).mark;
    if (!may_be_dirty(mark.holding)) continue;
    return fail(EBUSY, fmt::format("the cache {} may hold dirty data of {}; give it as "
                                   "--cache-device, or run 'adacsh device drain' on it",
                                   mark.cache_name, origin->name()));
  }
  return {};
}

std::string recorded_name(const std::string& location) {
  std::string name = stable_name(location);
  if (is_kernel_name(name)) {
    opr::print_error(
        fmt::format("warning: udev has no stable name for {}; see to it that this is "
                    "the same disk after each boot",
                    name));
  }
  return name;
}

/// Whether the memory of `--ram` can be a kept data space, which outlives a restart.
bool can_stay_warm(const Creation& creation, const Settings& settings) {
  service::ServeOptions options = creation.options;
  if (!options.session.ram_bytes || !settings.dataspace_name.empty()) return false;
  options.session.settings.push_back("dataspace_name=" + creation.name);
  std::error_code unknown;
  const std::uintmax_t room = std::filesystem::space("/dev/shm", unknown).available;
  return !unknown && room > *options.session.ram_bytes + 64 * mib && settings_of(options) &&
         std::ranges::count(spaces::list_kept_dataspaces(), creation.name,
                            &spaces::KeptDataspaceSummary::name) == 0;
}

/// The arguments that mean the same in any directory, and after a restart of the machine.
Result<Words> recorded_arguments(const Creation& creation, const Settings& settings) {
  const service::ServeOptions& options = creation.options;
  const CacheLocation& cache = settings.cache_location;
  Words words;
  const auto add = [&](const char* option, const std::string& value) {
    words.insert(words.end(), {option, value});
  };
  if (!options.session.deck.empty()) words.push_back(absolute_path(options.session.deck));
  for (const VolumeSpec& volume : options.volumes) {
    add("--volume", fmt::format("{}={}{}", volume.name, recorded_name(volume.origin),
                                volume.read_only ? ",ro" : ""));
  }
  if (!cache.device.empty()) add("--cache-device", recorded_name(cache.device));
  words.insert(words.end(), creation.plain_arguments.begin(), creation.plain_arguments.end());
  if (!cache.metadata_device.empty()) {
    add("--set", "metadata_device=" + recorded_name(cache.metadata_device));
  }
  if (can_stay_warm(creation, settings)) add("--set", "dataspace_name=" + creation.name);
  if (!options.mount.empty()) add("--mount", absolute_path(options.mount));
  if (!options.session.ddprint.empty() && options.session.ddprint != "-") {
    add("--ddprint", absolute_path(options.session.ddprint));
  }
  words.push_back(options.block_kind
                      ? fmt::format("--block-device={}", name_of(*options.block_kind))
                      : "--block-device");
  for (const std::string& word : words) {
    if (printable(word) == word) continue;
    return fail(EINVAL, fmt::format("systemd takes only printable UTF-8, which '{}' is not",
                                    printable(word)));
  }
  return words;
}

/// What must be there before the service starts, and until it has stopped.
Needs needs_of(const service::ServeOptions& options, const Settings& settings) {
  const auto is_remote = [](const std::optional<nbd::HostAndPort>& address) {
    return address && !nbd::resolve(*address, nbd::Reach::this_host);
  };
  Needs needs{.network = is_remote(options.listen) || is_remote(options.session.metrics)};
  Words places = locations_of(options, settings);
  places.insert(places.end(), {options.session.deck, options.session.ddprint, options.mount,
                               settings.hiperspace_dir, settings.engine.io_class_file});
  for (const std::string& place : places) {
    if (place.empty() || place == "-") continue;
    needs.network = needs.network || needs_network(place);
    if (is_remote_address(place)) continue;
    const std::string path = stable_name(place);
    std::error_code absent;
    if (std::filesystem::is_block_file(path, absent)) continue;
    // The parent, because --mount makes a mount of its own.
    needs.directories.push_back(std::filesystem::path(path).parent_path());
    if (place == settings.hiperspace_dir) needs.directories.push_back(path);
  }
  for (const VolumeSpec& volume : options.volumes) needs.disks.push_back(link_of(volume.name));
  return needs;
}

Result<Exit> report_creation(const Creation& creation, const Needs& needs, opr::Format format) {
  opr::Section disks{
      "disks", "", opr::Shape::list, {{"name", ""}, {"device", ""}, {"origin", ""}, {"fstab", ""}}};
  std::string text = fmt::format(
      "The service {} runs, and starts at each boot. Its arguments are in {}.\n"
      "For /etc/fstab, with your own mount point:\n",
      creation.name, cli::config_of_service(creation.name).native());
  for (const VolumeSpec& volume : creation.options.volumes) {
    const bool read_only = volume.read_only || creation.options.read_only;
    const std::string line =
        fmt::format("{} /srv/{} auto {}{},x-systemd.device-timeout=30min 0 {}",
                    link_of(volume.name), volume.name, read_only ? "ro" : "defaults",
                    needs.network ? ",_netdev" : "", read_only ? 0 : 2);
    text += line + '\n';
    disks.rows.push_back({volume.name, link_of(volume.name), stable_name(volume.origin), line});
  }
  if (format == opr::Format::text) return cli::finish_with(text);
  return cli::finish_with(opr::render_json({opr::lone_field("name", creation.name), disks}));
}

Result<Exit> create_service(Creation& creation, opr::Format format) {
  service::ServeOptions& options = creation.options;
  if (options.session.deck == "-") {
    return fail(wrong_usage_code, "a service has no standard input; give the deck as a file");
  }
  const parser::Deck deck = ADACSH_TRY(service::load_serving_deck(options));
  opr::write_diagnostics(opr::diagnostic_listing(deck, parser::Severity::warning));
  if (deck.errors > 0) {
    return fail(EINVAL,
                fmt::format("the cards have {}; correct them", opr::diagnostic_counts(deck)));
  }
  options.session.strict = true;
  const Settings& settings = deck.settings;
  ADACSH_TRY(check_usage(options, settings));
  if (has_systemd()) ADACSH_TRY(require_root());
  ADACSH_TRY(check_names_are_free(creation.name, options));
  if (options.session.ram_bytes) ADACSH_TRY(require_memory(*options.session.ram_bytes, "--ram"));
  ADACSH_TRY(check_devices(options, settings));
  const Words arguments = ADACSH_TRY(recorded_arguments(creation, settings));
  if (!has_systemd()) {
    return fail(ENOTSUP,
                "systemd does not run here, so nothing was set up. Have root run this at "
                "boot, and again after a crash:\n" +
                    command_by_hand(creation.name, arguments));
  }
  std::ignore = systemctl({"start", "modprobe@ublk_drv", "modprobe@fuse", "modprobe@loop"});
  ADACSH_TRY(block::choose_kind({options.block_kind, service::block_driver}));
  const Needs needs = needs_of(options, settings);
  ADACSH_TRY(install(creation.name, arguments, needs));
  return report_creation(creation, needs, format);
}

/// The options of `serve` that suit a service.
std::vector<cli::Option> creation_options(Creation& creation) {
  const Words left_out{"--console", "--socket", "--force"};
  const Words rewritten{"DECK",    "--volume",  "--cache-device",
                        "--mount", "--ddprint", "--block-device"};
  std::vector<cli::Option> options{name_argument(creation.name, cli::Occurs::once)};
  for (cli::Option& option : cli::serve_options(creation.options)) {
    if (std::ranges::count(left_out, option.name) > 0) continue;
    if (std::ranges::count(rewritten, option.name) == 0) {
      option.set = [&words = creation.plain_arguments, given = option](const std::string& value) {
        words.push_back(given.name);
        if (!given.value.empty()) words.push_back(value);
        return given.set(value);
      };
    }
    options.push_back(std::move(option));
  }
  return options;
}

}  // namespace
}  // namespace adacsh::services

adacsh::cli::Subcommand adacsh::cli::create_subcommand() {
  const auto creation = std::make_shared<services::Creation>();
  return {"create", "Make cached disks that are there at each boot",
          "adacsh create pg --volume pg=/dev/sdb --cache-device /dev/nvme0n1 --mode wb --ram 4G",
          services::creation_options(*creation),
          [creation](opr::Format format) { return services::create_service(*creation, format); }};
}
