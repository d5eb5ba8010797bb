#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "adacsh/base/geometry.hpp"
#include "adacsh/cache/settings.hpp"
#include "adacsh/engine/settings/settings.hpp"
#include "adacsh/origins/settings.hpp"
#include "adacsh/session/command.hpp"

namespace adacsh {

/// The ADARUN parameters of the nucleus that have an effect here.
struct NucleusSettings {
  std::uint32_t database_id = 1;             ///< DBID
  std::optional<std::uint32_t> device_type;  ///< DEVICE. None: the database's, or else 3390.
  std::uint64_t pool_bytes = 4 * mib;        ///< LBP
  std::uint32_t threads = 5;                 ///< NT
  std::uint64_t work1_blocks = 1000;         ///< LP
  std::uint64_t work2_blocks = 0;            ///< LWKP2. 0: the nucleus chooses.
  friend bool operator==(const NucleusSettings&, const NucleusSettings&) = default;
};
inline constexpr std::uint32_t default_device_type = 3390;

/// All that a deck says, after precedence. Each tier is given only its own member.
struct Settings {
  RamSettings ram;
  EngineTuning engine;
  CacheLocation cache_location;
  OriginSettings origins;
  NucleusSettings nucleus;
  std::optional<SpaceType> storage;  ///< CSTORAGE, for display: `ram.ranges` has its two ranges.
  /// Where HIPERSPACE areas have their files. Empty: $TMPDIR, or else /var/tmp.
  std::string hiperspace_dir;
  /// If not empty, served volumes keep their DATASPACE areas under this name for the next start.
  std::string dataspace_name;
  /// Whether local origins and cache devices are opened with O_DIRECT.
  bool direct_io = true;
  /// How long the requests of a block device wait for the next server before they fail.
  Seconds device_wait_time{600};
  BlockGeometry volume_geometry;  ///< Of served volumes.
  friend bool operator==(const Settings&, const Settings&) = default;
};

/// A command that changes `ram.tuning`, `engine` or both: CSET, CBUFNO, CCTIMEOUT and the like.
struct SettingsChange {
  std::function<void(Settings&)> apply;
  /// The parameters or settings that the command names, as their tables spell them.
  std::vector<std::string_view> names;

  /// The RAM tier's part of the change.
  Retune for_ram_tier() const {
    const auto change = [apply = apply](Tuning& tuning) {
      Settings settings{.ram = {.tuning = tuning}};
      apply(settings);
      tuning = settings.ram.tuning;
    };
    return {change, names};
  }
};

}  // namespace adacsh
