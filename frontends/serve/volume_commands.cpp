#include "frontends/serve/volume_commands.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/cli/option.hpp"

namespace adacsh::serve {
namespace {

constexpr auto volume_fields = std::to_array<opr::Field<exports::Description>>({
    {"file", "File", ADACSH_GET(std::uint64_t{number(row.file)})},
    {"name", "Name", ADACSH_GET(row.name)},
    {"origin", "Origin", ADACSH_GET(row.origin)},
    {"size_bytes", "Size", ADACSH_GET(opr::Bytes{row.size_bytes})},
    {"access", "Access", ADACSH_GET(std::string(row.read_only ? "read-only" : "read-write"))},
});

Result<opr::Reply> add_volume(Volumes& volumes, std::string_view operand) {
  constexpr std::string_view mark = ",NUMBER=";
  const std::size_t at = to_upper(operand).rfind(mark);
  VolumeSpec volume = ADACSH_TRY(parse_volume_spec(trim(operand.substr(0, at))));
  if (at != std::string::npos) {
    const std::string digits(operand.substr(at + mark.size()));
    volume.number = static_cast<VolumeNumber>(
        ADACSH_TRY(cli::parse_number(digits, 1, number(max_volume_number))));
  }
  return describe(ADACSH_TRY(volumes.add(volume)));
}

Result<opr::Reply> delete_volume(Volumes& volumes, std::string_view operand) {
  constexpr std::string_view mark = ",KEEP";
  const bool keep = to_upper(operand).ends_with(mark) && !volumes.table().find(operand);
  if (keep) operand.remove_suffix(mark.size());
  const exports::Description gone =
      ADACSH_TRY(volumes.remove(trim(operand), keep ? DirtyData::keep : DirtyData::drain));
  if (keep) {
    return fmt::format("volume {} is no longer served; any dirty data stays on the cache device",
                       gone.name);
  }
  return fmt::format("volume {} is flushed and no longer served; {} is free", gone.name,
                     gone.origin);
}

Result<opr::Reply> list_volumes(const Volumes& volumes, std::string_view operand) {
  if (!trim(operand).empty()) return fail(EINVAL, "VLIST takes no operand");
  return volume_report(volumes);
}

}  // namespace

std::vector<opr::HostCommand> volume_commands(Volumes& volumes) {
  return {
      {"VADD", "VADD=[name=]origin[,ro][,number=N]", "Serve one more volume",
       [&](std::string_view operand) { return add_volume(volumes, operand); }},
      {"VDELETE", "VDELETE=name[,KEEP]", "End a volume's clients, flush it and stop serving it",
       [&](std::string_view operand) { return delete_volume(volumes, operand); }},
      {"VLIST", "VLIST", "Show the volumes and their file numbers",
       [&](std::string_view operand) { return list_volumes(volumes, operand); }},
  };
}

opr::Report volume_report(const Volumes& volumes) {
  std::vector<exports::Description> rows;
  for (const auto& volume : volumes.table().all()) rows.push_back(volume->description());
  std::ranges::sort(rows, {}, &exports::Description::file);
  return {opr::list_section("volumes", "Volumes", volume_fields, rows)};
}

}  // namespace adacsh::serve
