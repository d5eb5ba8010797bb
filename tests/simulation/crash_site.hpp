#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "adacsh/engine/engine.hpp"
#include "tests/simulation/sector_model.hpp"
#include "tests/simulation/sim_disk.hpp"

namespace adacsh::test {

/// The disks of one machine, with two caches to choose from, and what its volumes may hold.
struct CrashSite {
  struct CacheDisks {
    std::shared_ptr<SimDisk> data, metadata;
    CacheDevices devices() const { return {.data = data, .metadata = metadata}; }
  };
  std::array<CacheDisks, 2> caches;
  std::vector<std::shared_ptr<SimDisk>> origins;
  std::vector<SectorModel> models;

  std::vector<SimDisk*> disks() const;
  CrashSite after_power_cut(Random& random) const;
  CrashSite after_kill() const;
  VolumeDefinition definition(std::size_t origin) const;

  /// The cache that an origin's mark asks for.
  std::optional<std::size_t> needed_cache() const;
  /// With every origin, and without threads.
  Result<std::unique_ptr<Engine>> open(const EngineTuning& tuning, std::optional<std::size_t> cache,
                                       std::shared_ptr<const Clock> clock) const;

  /// Recovers after a crash, and checks: each volume against its model; that an origin is complete
  /// unless its mark says otherwise; and that after a drain it has what the cache showed. `cache`
  /// is the one to use if none is needed.
  Result<> recover_and_check(std::optional<std::size_t> cache);
};

}  // namespace adacsh::test
