#include <cerrno>
#include <memory>

#include "adacsh/engine/offline/offline.hpp"
#include "adacsh/stack/open_origin.hpp"
#include "frontends/cli/commands.hpp"
#include "frontends/cli/service_name.hpp"
#include "frontends/cli/services/devices.hpp"
#include "frontends/cli/services/installation.hpp"
#include "frontends/cli/services/manager.hpp"
#include "frontends/exports/block/users.hpp"
#include "operator/console/protocol.hpp"
#include "spaces/kept_dataspace.hpp"

namespace adacsh::services {
namespace {

Result<> check_disks_are_idle(const service::ServeOptions& options) {
  if (!options.block_device) return {};
  for (const VolumeSpec& volume : options.volumes) {
    const std::optional<block::Record> disk = disk_of(volume.name);
    if (const auto use = disk ? block::use_of(disk->node) : std::nullopt) {
      return fail(EBUSY, fmt::format("{} is {}; end that use first", link_of(volume.name), *use));
    }
  }
  return {};
}

/// Drains first, so that a server whose origin fails stays up.
Result<> drain_and_stop(const std::string& name) {
  const std::filesystem::path console = cli::console_of_service(name);
  if (const Result<opr::Document> summary = opr::fetch_document(console, "CSUM")) {
    if (const opr::Record* used = summary->record("volumes_in_use")) {
      return fail(EBUSY,
                  fmt::format("volume {} is in use; stop its clients first", used->text("name")));
    }
    const opr::Record* engine = summary->record("engine");
    if (engine != nullptr && engine->count("dirty_bytes") > 0) {
      opr::print_error("writing back " + format_bytes(engine->count("dirty_bytes")));
    }
    ADACSH_TRY(opr::fetch_document(console, "CFLUSH"));
    const opr::ConsoleAnswer ended = ADACSH_TRY(opr::ask_to_end(console, {.command = "ADAEND"}));
    if (!ended.done) return fail(EIO, ended.text);
  }
  if (has_systemd()) ADACSH_TRY(systemctl({"stop", unit_of(name)}));
  return {};
}

Result<std::shared_ptr<Origin>> open_to_release(const std::string& location, bool read_only,
                                                const Settings& settings) {
  return open_origin(location, read_only, settings, false,
                     [](auto /*event*/, const std::string& text) { opr::print_error(text); });
}

/// Drains the cache, and has it forget its origins: the bare origins are about to change in ways
/// that the cache might not notice.
Result<> empty_cache(const CacheDevices& devices, const Config& config, const Settings& settings) {
  if (!is_part_of_cache(*devices.data)) return {};
  OriginChoice origins{.open = [&](const std::string& location) {
    return open_to_release(location, false, settings);
  }};
  if (!check_no_dirty_data(devices, {})) {
    // The cache knows an origin by the name that it had at the last start.
    OriginChoice configured;
    for (const VolumeSpec& volume : config.options.volumes) {
      if (volume.read_only || config.options.read_only) continue;
      configured.given.push_back(ADACSH_TRY(open_to_release(volume.origin, false, settings)));
    }
    if (!configured.given.empty()) ADACSH_TRY(drain_cache(devices, configured, {}));
    ADACSH_TRY(check_no_dirty_data(devices, {}));
  }
  ADACSH_TRY(abandon_dirty_data(devices, origins, {}));
  return {};
}

/// Succeeds only if the cache or the origins' marks prove that the origins lack nothing.
Result<> complete_origins(const Config& config, const Settings& settings) {
  std::optional<Error> unreadable;
  if (!settings.cache_location.device.empty()) {
    const auto devices =
        open_cache_devices(settings.cache_location, {.direct = settings.direct_io});
    if (devices) ADACSH_TRY(empty_cache(*devices, config, settings));
    if (!devices && devices.error().code == EBUSY) return std::unexpected(devices.error());
    if (!devices) unreadable = devices.error();
  }
  for (const VolumeSpec& volume : config.options.volumes) {
    const auto origin = open_to_release(volume.origin, true, settings);
    if (!origin && unreadable) return std::unexpected(*unreadable);
    if (!origin) continue;
    const Mark mark = ADACSH_TRY((*origin)->inspect()).mark;
    if (!may_be_dirty(mark.holding)) continue;
    return fail(EIO, fmt::format("the cache {0} may hold dirty data of {1}; bring it back and run "
                                 "'adacsh device drain {0}', or give that data up with 'adacsh "
                                 "device abandon {0} --volume {1} --force'",
                                 mark.cache_name, volume.origin));
  }
  return {};
}

Result<Exit> report_removal(const std::string& name, const Config& config, opr::Format format) {
  opr::Section origins{"origins", "", opr::Shape::list, {{"name", ""}, {"origin", ""}}};
  std::string text = fmt::format("The service {} is removed.\n", name);
  for (const VolumeSpec& volume : config.options.volumes) {
    origins.rows.push_back({volume.name, volume.origin});
    text += fmt::format("{} is complete, and can be used by itself.\n", printable(volume.origin));
    for (const FstabLine& line : read_fstab()) {
      if (!config.options.block_device || line.source != link_of(volume.name)) continue;
      opr::print_error(
          fmt::format("warning: /etc/fstab still mounts {} on {}; change or remove "
                      "that line, or the next boot will wait for it",
                      line.source, line.target));
    }
  }
  if (format == opr::Format::text) return cli::finish_with(text);
  return cli::finish_with(opr::render_json({opr::lone_field("name", name), origins}));
}

Result<Exit> remove_service(const std::string& name, opr::Format format) {
  enter_service_directory();
  const Result<Config> config = load_config(name);
  if (!config && config.error().code == ENOENT && !has_systemd()) {
    return fail(ENOTSUP, fmt::format("systemd does not run here, and there is no service {0}. To "
                                     "drain and end a server, unmount its disks and run:\n"
                                     "  adacsh opr --console {0} CFLUSH\n"
                                     "  adacsh opr --console {0} ADAEND",
                                     name));
  }
  if (!config) return std::unexpected(config.error());
  ADACSH_TRY(require_root());
  const Settings settings = ADACSH_TRY(settings_of(config->options));
  Result<> bare = check_disks_are_idle(config->options);
  if (bare) bare = drain_and_stop(name);
  if (bare) bare = complete_origins(*config, settings);
  if (!bare) return fail(EIO, fmt::format("{} was not removed: {}", name, bare.error().text));
  ADACSH_TRY(uninstall(name));
  if (!settings.dataspace_name.empty()) {
    std::ignore = spaces::free_kept_dataspace(settings.dataspace_name);
  }
  return report_removal(name, *config, format);
}

}  // namespace
}  // namespace adacsh::services

adacsh::cli::Subcommand adacsh::cli::remove_subcommand() {
  const auto name = std::make_shared<std::string>();
  return {"remove",
          "Drain a service's cache, remove the service, and leave the bare origins",
          "adacsh remove pg",
          {services::name_argument(*name, Occurs::once)},
          [name](opr::Format format) { return services::remove_service(*name, format); }};
}
