#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "adacsh/engine/engine.hpp"
#include "tests/simulation/planted_fault.hpp"
#include "tests/simulation/sector_model.hpp"
#include "tests/simulation/sim_disk.hpp"
#include "tests/simulation/sim_staging.hpp"

namespace adacsh::test {

/// The disks and the staging memory of one machine, with two caches to choose from, and what its
/// volumes may hold.
struct CrashSite {
  struct CacheDisks {
    std::shared_ptr<SimDisk> data, metadata;
  };

  PlantedFault fault = PlantedFault::none;
  std::uint32_t line_bytes = 0;
  bool large = false;            ///< Its caches have a table of several pages.
  bool in_sparse_files = false;  ///< The file system has written only the first places of a cache.

  std::array<CacheDisks, 2> caches;
  std::vector<std::shared_ptr<SimDisk>> origins;
  std::shared_ptr<SimStaging> staging = std::make_shared<SimStaging>();
  std::vector<SectorModel> models;

  /// A site with empty caches. Origin n holds version n + 1, so later writes count from 3.
  static Result<CrashSite> build(Random& random, PlantedFault fault, bool large);
  static constexpr SectorModel::Version first_free_version = 3;
  Result<> new_cache(std::size_t which, Random& random);

  std::vector<SimDisk*> disks() const;
  CacheDevices devices(std::size_t cache) const;
  VolumeDefinition definition(std::size_t origin) const;

  CrashSite after_power_cut(Random& random) const;
  CrashSite after_kill() const;

  bool has_torn_mark() const;

  /// The cache that an origin's mark asks for.
  std::optional<std::size_t> needed_cache() const;

  Result<std::unique_ptr<Engine>> open(const EngineTuning& tuning, std::optional<std::size_t> cache,
                                       EngineHost host) const;

  /// Recovers after a crash, and checks: each volume against its model; that an origin is complete
  /// unless its mark says otherwise; and that after a drain it has what the cache showed. A torn
  /// mark must be refused, and is then mended as the manual says. `cache` is the one to use if none
  /// is needed.
  Result<> recover_and_check(std::optional<std::size_t> cache);
};

}  // namespace adacsh::test
