#pragma once

#include <optional>
#include <string>
#include <vector>

#include "frontends/nbd/tcp.hpp"
#include "frontends/serve/volume_spec.hpp"
#include "frontends/supervisor/session_options.hpp"

namespace adacsh::serve {

/// The command line of `adacsh serve`. An empty text is an option that was not given.
struct Options {
  cli::SessionOptions session;
  std::vector<VolumeSpec> volumes;
  bool read_only = false;
  std::string socket;
  std::optional<nbd::HostAndPort> listen;
  bool allow_remote = false;
  std::string mount;
};

}  // namespace adacsh::serve
