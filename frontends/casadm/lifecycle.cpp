#include <sys/stat.h>

#include <algorithm>
#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/cache/open.hpp"
#include "adacsh/engine/cache_devices.hpp"
#include "adacsh/engine/store/media.hpp"
#include "frontends/casadm/actions.hpp"
#include "frontends/casadm/process.hpp"
#include "frontends/casadm/saved_settings.hpp"
#include "frontends/cli/standard_streams.hpp"
#include "frontends/device/cache_report.hpp"
#include "frontends/device/prepare.hpp"
#include "frontends/serve/origin.hpp"

namespace adacsh::casadm {
namespace {

Result<CacheDevices> open_formatted(const std::string& device, bool read_only) {
  CacheDevices devices =
      ADACSH_TRY(open_cache_devices({device}, {.read_only = read_only}, /*may_be_origin=*/true));
  if (is_part_of_cache(*devices.data)) return devices;
  return fail(ENODATA, device + " holds no cache metadata; check the path");
}

/// The id of the cache that a device holds, or none.
std::optional<std::string> format_id_on(const std::string& device) {
  const Result<CacheDevices> devices = open_formatted(device, true);
  if (!devices) return std::nullopt;
  const auto superblock = engine::read_superblock(*devices->data);
  return superblock ? std::optional(engine::to_hex(superblock->layout.id)) : std::nullopt;
}

Result<> prepare_device(const Arguments& arguments, const std::string& device) {
  if (arguments.has("load")) {
    ADACSH_TRY(open_formatted(device, true));
    return {};
  }
  Settings settings;
  settings.engine.device = device;
  settings.engine.line_bytes = arguments.number("cache-line-size").value_or(4) * kib;
  const std::optional<std::string> old_id = format_id_on(device);
  ADACSH_TRY(cli::prepare_cache(settings, std::nullopt, arguments.has("force"), {}));
  if (old_id) discard_settings(*old_id);
  return {};
}

/// None if the device cannot be read; the start then says why.
std::vector<VolumeReport> cores_on(const std::string& device) {
  const Result<CacheDevices> devices = open_formatted(device, true);
  if (!devices) return {};
  Result<CacheReport> report = inspect_cache(*devices, Inspection::metadata, {});
  return report ? std::move(report->volumes) : std::vector<VolumeReport>{};
}

/// Restores the settings, and then adds each core again where it was last seen. A start forgets the
/// cores of which nothing is cached, so those come from `stored`.
Result<> resume_cache(const Instance& instance, const Arguments& arguments,
                      std::span<const VolumeReport> stored) {
  const RunningCache cache = ADACSH_TRY(open_cache(instance));
  restore_settings(cache, !arguments.has("cache-mode"));
  const auto add = [&](std::uint64_t id, const std::string& name, const std::string& origin,
                       std::string_view otherwise) {
    const auto added = cache.order(fmt::format("VADD={}={},number={}", name, origin, id));
    if (!added) cli::complain(fmt::format("core {} is {}: {}", id, otherwise, added.error().text));
  };
  for (const opr::Record& core : cache.cores()) {
    if (is_active(core)) continue;
    add(core.count("volume"), core.text("name"), core.text("origin"), "inactive");
  }
  for (const VolumeReport& core : stored) {
    const auto is_it = [&](const opr::Record& each) {
      return same_device(printable(core.location), each.text("origin"));
    };
    if (core.held.lines > 0 || std::ranges::any_of(cache.cores(), is_it)) continue;
    add(number(core.number), printable(core.name), printable(core.location),
        "dropped, as the cache holds nothing of it");
  }
  return {};
}

Result<> attach_to_session(const Instance& instance, const Arguments& arguments,
                           const std::string& device) {
  if (open_cache(instance)) {
    return fail(EEXIST, fmt::format("cache {} is running already; stop it first", instance.id));
  }
  ADACSH_TRY(prepare_device(arguments, device));
  ADACSH_TRY(instance.order("CATTACH=" + in_quotes(device)));
  if (arguments.has("cache-mode")) {
    ADACSH_TRY(instance.order("CSET mode=" + arguments.text("cache-mode")));
  }
  return {};
}

Result<> start_session(const Instance& instance, const Arguments& arguments,
                       const std::string& device) {
  const std::filesystem::path directory = std::filesystem::absolute(instance.console).parent_path();
  std::error_code left_to_mkdir;
  if (!arguments.has("console")) create_directories(directory.parent_path(), left_to_mkdir);
  if (::mkdir(directory.c_str(), 0700) != 0 && errno != EEXIST) {
    return fail_system(errno, "cannot create " + directory.string());
  }
  ADACSH_TRY(prepare_device(arguments, device));
  std::vector<std::string> options{"--cache-device", device};
  if (arguments.has("cache-mode"))
    options.insert(options.end(), {"--mode", arguments.text("cache-mode")});
  ADACSH_TRY(launch(instance, std::move(options)));
  if (same_device(device, ADACSH_TRY(open_cache(instance)).engine().text("device")) ||
      printable(device) != device) {
    return {};
  }
  return fail(EEXIST, fmt::format("another cache has just taken id {}; try again", instance.id));
}

/// Clients may have written between the flush and the end, and the last drain may have failed.
Result<> check_drained(const RunningCache& cache) {
  const CacheLocation location{cache.engine().text("device"),
                               cache.engine().text("metadata_device")};
  const Result<CacheDevices> devices = open_cache_devices(location, {.read_only = true});
  const Result<CacheReport> report = devices ? inspect_cache(*devices, Inspection::metadata, {})
                                             : std::unexpected(devices.error());
  if (!report || report->id != cache.engine().text("id")) {
    cli::complain("the cache device cannot be checked from here; see the session's last message");
    return {};
  }
  if (report->held.dirty_blocks == 0) return {};
  return fail(EIO, fmt::format("cache {} has stopped, but {} of dirty data are not on the cores; "
                               "start it with --load, or run 'adacsh device drain'",
                               cache.id, format_bytes(report->held.dirty_blocks * 4 * kib)));
}

}  // namespace

Output start_cache(const Arguments& arguments) {
  if (arguments.has("load") && (arguments.has("force") || arguments.has("cache-line-size"))) {
    return misuse("--force and --cache-line-size are for a new cache, and do not go with --load");
  }
  const Instance instance = ADACSH_TRY(locate(arguments));
  const std::string device = std::filesystem::absolute(arguments.text("cache-device"));
  const bool joins = instance.running();
  const auto stored = arguments.has("load") ? cores_on(device) : std::vector<VolumeReport>{};
  ADACSH_TRY((joins ? attach_to_session : start_session)(instance, arguments, device));
  if (arguments.has("load")) ADACSH_TRY(resume_cache(instance, arguments, stored));
  save_settings(instance);
  std::string text = fmt::format("Successfully added cache instance {}\n", instance.id);
  if (joins) return text;
  return text + fmt::format("Its cores are NBD exports at {}\n",
                            printable(nbd_socket_of(instance).string()));
}

Output stop_cache(const Arguments& arguments) {
  const RunningCache cache = ADACSH_TRY(open_cache(arguments));
  const bool drain = !arguments.has("no-data-flush");
  if (drain) {
    if (const Result<> complete = check_complete(cache); !complete) {
      return fail(EBUSY, complete.error().text + ", or keep it with --no-data-flush");
    }
    ADACSH_TRY(cache.order("CFLUSH"));  // If it fails or is interrupted, the cache goes on.
  }
  save_settings(cache);
  ADACSH_TRY(cache.order(fmt::format("CSET drain_on_stop={}", drain ? "yes" : "no")));
  ADACSH_TRY(end_session(cache, "ADAEND"));
  if (drain) ADACSH_TRY(check_drained(cache));
  return fmt::format("Successfully stopped cache {}\n", cache.id);
}

Output zero_metadata(const Arguments& arguments) {
  const std::string device = arguments.text("device");
  const std::optional<std::string> id = format_id_on(device);
  const CacheDevices devices = ADACSH_TRY(open_formatted(device, false));
  std::string lost;
  if (arguments.has("force")) {
    const OriginChoice origins{.open = [](const std::string& location) {
      return serve::open_origin({.origin = location}, Settings{});
    }};
    const auto volumes = ADACSH_TRY(abandon_dirty_data(devices, origins, {.force = true}));
    if (!volumes) return "The cache could not be read, so what was lost is unknown; it is erased\n";
    lost = opr::render_text(
        {cli::range_section("abandoned", "Abandoned dirty data", *volumes, &VolumeReport::dirty)});
  }
  ADACSH_TRY(wipe_cache(devices, {}));
  if (id) discard_settings(*id);
  return lost + fmt::format("Metadata of {} is erased\n", printable(device));
}

}  // namespace adacsh::casadm
