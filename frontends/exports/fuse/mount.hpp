#pragma once

#include <filesystem>
#include <functional>
#include <memory>

#include "adacsh/base/units.hpp"
#include "frontends/exports/table.hpp"

namespace adacsh::fusefs {

/// A directory in which each export is a file that only this user can open. Destruction finishes
/// the requests in flight and unmounts; files that are still open then fail.
class Mount {
 public:
  virtual ~Mount() = default;

  /// An absolute path.
  virtual const std::filesystem::path& directory() const = 0;
};

struct MountEvents {
  std::function<void()> stale_mount_removed;
  /// Somebody else unmounted the directory. Called on the mount's thread.
  std::function<void()> lost;
};

struct MountLimits {
  /// The kernel hands over the requests of all volumes in one line, so none can be left with it.
  /// While the writes in flight hold this much, the next write holds up that line.
  std::size_t write_bytes = 2 * gib;
};

/// Fails with ENOTSUP in a build without libfuse3.
Result<> check_available();

/// `directory` must be empty, and is made if it is missing. `table` must outlive the mount.
Result<std::unique_ptr<Mount>> mount(const std::filesystem::path& directory,
                                     const exports::Table& table, MountEvents events,
                                     MountLimits limits = {});

}  // namespace adacsh::fusefs
