#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "adacsh/stack/volume_handle.hpp"
#include "frontends/exports/block/driver.hpp"
#include "frontends/exports/nbd/tcp.hpp"

namespace adacsh::service {

/// What every subcommand that runs a session takes.
struct SessionOptions {
  std::string deck;  ///< The subcommand declares this argument itself. Empty: no deck.
  std::vector<std::string> cards;
  std::vector<std::string> settings;
  std::optional<std::uint64_t> ram_bytes;
  bool strict = false;
  std::string cache_device;
  std::string mode;
  bool force = false;
  std::string console;
  std::string ddprint;
  std::optional<nbd::HostAndPort> metrics;
};

/// The command line of `adacsh serve`. An empty text is an option that was not given.
struct ServeOptions {
  SessionOptions session;
  std::vector<VolumeSpec> volumes;
  bool read_only = false;
  std::string socket;
  std::optional<nbd::HostAndPort> listen;
  bool allow_remote = false;
  std::string mount;
  bool block_device = false;
  std::optional<block::Kind> block_kind;  ///< None: the first kind that is available.
};

/// `[NAME=]ORIGIN[,ro]`. What stands before the first `=` is a name unless it has `/` or `:`.
/// Without one, the name is the last part of the origin.
Result<VolumeSpec> parse_volume_spec(std::string_view text);

/// `spec` under `--read-only` and `--block-device`. Refuses an origin in the directory of
/// `--mount`.
Result<VolumeSpec> apply_options(VolumeSpec spec, const ServeOptions& options);

}  // namespace adacsh::service
