#include "frontends/service/options.hpp"

#include <cerrno>
#include <climits>
#include <filesystem>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/device/remote_address.hpp"
#include "adacsh/origins/remote/address.hpp"

namespace adacsh::service {
namespace {

/// A name is also that of a file under `--mount`.
bool is_volume_name(std::string_view name) {
  return !name.empty() && name != "." && name != ".." && name.size() <= NAME_MAX &&
         printable(name) == name && trim(name) == name;
}

}  // namespace

Result<VolumeSpec> parse_volume_spec(std::string_view text) {
  VolumeSpec spec;
  spec.read_only = to_upper(text).ends_with(",RO");
  if (spec.read_only) text.remove_suffix(3);

  const std::size_t mark = text.find_first_of("=/:");
  const bool named = mark != std::string_view::npos && text[mark] == '=';
  spec.origin = text.substr(named ? mark + 1 : 0);
  spec.name = named ? text.substr(0, mark) : text.substr(text.rfind('/') + 1);
  if (is_remote_address(spec.origin)) {
    const remote::Address address = ADACSH_TRY(remote::parse_address(spec.origin));
    if (!named) spec.name = address.short_name;
  }

  if (spec.origin.empty()) {
    return fail(EINVAL, "a volume needs a file or block device, as in data=/dev/sdb");
  }
  if (!is_volume_name(spec.name)) {
    return fail(EINVAL, fmt::format("'{}' cannot be a volume's name; write NAME=ORIGIN with a name "
                                    "of 1 to {} bytes of printable UTF-8",
                                    printable(spec.name.substr(0, NAME_MAX)), NAME_MAX));
  }
  return spec;
}

Result<VolumeSpec> apply_options(VolumeSpec spec, const ServeOptions& options) {
  std::error_code absent;
  const auto directory = std::filesystem::canonical(spec.origin, absent).parent_path();
  if (std::filesystem::equivalent(directory, options.mount, absent)) {
    return fail(ELOOP, fmt::format("{} lies in the directory of --mount; keep the two apart",
                                   printable(spec.origin)));
  }
  spec.read_only |= options.read_only;
  spec.identify = options.block_device;
  return spec;
}

}  // namespace adacsh::service
