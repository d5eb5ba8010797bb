#include "frontends/service/volume_commands.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/service/options.hpp"

namespace adacsh::service {
namespace {

constexpr auto volume_fields = std::to_array<opr::Field<exports::Description>>({
    {"file", "File", ADACSH_GET(std::uint64_t{number(row.file)})},
    {"name", "Name", ADACSH_GET(row.name)},
    {"origin", "Origin", ADACSH_GET(row.origin)},
    {"size_bytes", "Size", ADACSH_GET(opr::Bytes{row.size_bytes})},
    {"access", "Access", ADACSH_GET(std::string(row.read_only ? "read-only" : "read-write"))},
});

Result<opr::Reply> add_volume(ServedVolumes& volumes, const ServeOptions& options,
                              std::string_view operand) {
  constexpr std::string_view mark = ",NUMBER=";
  const std::size_t at = to_upper(operand).rfind(mark);
  VolumeSpec volume = ADACSH_TRY(parse_volume_spec(trim(operand.substr(0, at))));
  if (at != std::string::npos) {
    const std::string digits(operand.substr(at + mark.size()));
    volume.number = static_cast<VolumeNumber>(
        ADACSH_TRY(parse_whole_number(digits, 1, number(max_volume_number))));
  }
  volume = ADACSH_TRY(apply_options(volume, options));
  return describe(ADACSH_TRY(volumes.add(volume)));
}

opr::Report volume_report(const ServedVolumes& volumes) {
  std::vector<exports::Description> rows;
  for (const auto& volume : volumes.table().all()) rows.push_back(volume->description());
  std::ranges::sort(rows, {}, &exports::Description::file);
  return {opr::list_section("volumes", "Volumes", volume_fields, rows)};
}

Result<opr::Reply> delete_volume(ServedVolumes& volumes, opr::MessageLog& log,
                                 std::string_view operand) {
  const auto take_option = [&](std::string_view mark) {
    const bool given = to_upper(operand).ends_with(mark) && !volumes.table().find(operand);
    if (given) operand.remove_suffix(mark.size());
    return given;
  };
  bool only_idle = false, keep = false, force = false;
  for (int round = 0; round < 3; ++round) {  // In any order.
    only_idle = only_idle || take_option(",IDLE");
    keep = keep || take_option(",KEEP");
    force = force || take_option(",FORCE");
  }
  const std::string_view which = trim(operand);
  const std::optional<std::string> disk_use = volumes.disk_use(which);
  if (disk_use && !force) {
    return fail(EBUSY, *disk_use + "; end that use first, or add ,FORCE to let its I/O fail");
  }
  const bool in_use = disk_use || volumes.in_use(which);
  if (in_use && only_idle) {
    return fail(EBUSY, fmt::format("volume {} is in use; stop its clients first", which));
  }
  Result<exports::Description> removed =
      volumes.remove(which, keep ? DirtyData::keep : DirtyData::drain);
  if (!removed && (removed.error().code == ENOENT || removed.error().code == ESHUTDOWN)) {
    return std::unexpected(removed.error());
  }
  if (in_use) {
    log.say(opr::Message::command_warning,
            fmt::format("volume {} was in use, and its clients now get errors", which));
  }
  const exports::Description gone = ADACSH_TRY(as_unfinished(std::move(removed)));
  if (keep) {
    return fmt::format("volume {} is no longer served; any dirty data stays on the cache device",
                       gone.name);
  }
  return fmt::format("volume {} is flushed and no longer served; {} is free", gone.name,
                     gone.origin);
}

Result<opr::Reply> list_volumes(const ServedVolumes& volumes, std::string_view operand) {
  if (!trim(operand).empty()) return fail(EINVAL, "VLIST takes no operand");
  return volume_report(volumes);
}

}  // namespace

std::vector<opr::HostCommand> volume_commands(ServedVolumes& volumes, const ServeOptions& options,
                                              opr::MessageLog& log) {
  return {
      {"VADD", "VADD=[name=]origin[,ro][,number=N]", "Serve one more volume",
       [&](std::string_view operand) { return add_volume(volumes, options, operand); }},
      {"VDELETE", "VDELETE=name[,KEEP][,IDLE][,FORCE]",
       "End a volume's clients, flush it and stop serving it; IDLE refuses one in use",
       [&](std::string_view operand) { return delete_volume(volumes, log, operand); }},
      {"VLIST", "VLIST", "Show the volumes and their file numbers",
       [&](std::string_view operand) { return list_volumes(volumes, operand); }},
  };
}

opr::Report volume_statistics(const ServedVolumes& volumes) {
  opr::Section in_use{
      "volumes_in_use", "Volumes that clients have open", opr::Shape::list, {{"name", "Name"}}};
  for (const auto& volume : volumes.table().all()) {
    if (volume->in_use() || volumes.disks().mounted(*volume))
      in_use.rows.push_back({volume->description().name});
  }
  opr::Report report = volume_report(volumes);
  report.push_back(std::move(in_use));
  return report;
}

}  // namespace adacsh::service
