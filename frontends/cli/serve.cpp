#include "frontends/service/serve.hpp"

#include <memory>

#include "adacsh/base/try.hpp"
#include "frontends/cli/commands.hpp"
#include "frontends/cli/session_options.hpp"
#include "frontends/exports/nbd/tcp.hpp"
#include "frontends/service/options.hpp"

namespace adacsh::cli {
namespace {

Setter add_volume_spec(std::vector<VolumeSpec>& volumes) {
  return [&volumes](const std::string& text) -> Result<> {
    VolumeSpec volume = ADACSH_TRY(service::parse_volume_spec(text));
    volumes.push_back(std::move(volume));
    return {};
  };
}

Setter set_host_and_port(std::optional<nbd::HostAndPort>& target) {
  return [&target](const std::string& text) -> Result<> {
    target = ADACSH_TRY(nbd::parse_host_and_port(text));
    return {};
  };
}

Setter set_block_device(service::ServeOptions& options) {
  return [&options](const std::string& text) -> Result<> {
    options.block_device = true;
    if (text == value_left_out) return {};
    return set_choice(options.block_kind, block::all_kinds, enumerator_name)(text);
  };
}

}  // namespace

std::vector<Option> serve_options(service::ServeOptions& target) {
  std::vector<Option> options{
      {"DECK", "", "File of ADARUN cards; - is standard input", set_text(target.session.deck)},
      {"--volume", "[NAME=]ORIGIN[,ro]",
       "A file, block device, NBD URI or rbd:POOL/IMAGE; the n-th is file n",
       add_volume_spec(target.volumes), Occurs::any},
      {"--read-only", "", "Serve every volume as if it had ,ro", set_flag(target.read_only)},
      {"--socket", "PATH", "Serve NBD on this Unix socket, to this user alone",
       set_text(target.socket)},
      {"--listen", "HOST:PORT", "Serve NBD on this TCP address", set_host_and_port(target.listen)},
      {"--allow-remote", "", "Listen beyond loopback, although NBD has no authentication",
       set_flag(target.allow_remote)},
      {"--mount", "DIR", "Show the volumes as files in this empty directory",
       set_text(target.mount)},
      {"--block-device", "[=ublk|loop]", "Make each volume the disk /dev/adacsh/NAME",
       set_block_device(target)},
  };
  add_session_options(options, target.session);
  return options;
}

Subcommand serve_subcommand() {
  const auto options = std::make_shared<service::ServeOptions>();
  return {
      "serve",
      "Put the cache in front of disks or images, and serve them over NBD or as files",
      "adacsh serve --volume /dev/sdb --ram 4G --socket nbd.sock\n"
      "adacsh serve --volume data=disk.img --ram 1G --mount cached",
      serve_options(*options),
      [options](opr::Format format) { return service::serve(*options, format); },
      {opr::all_formats.begin(), opr::all_formats.end()},
  };
}

}  // namespace adacsh::cli
