// Stands in for the other sources of this folder in a build without libfuse3.

#include <cerrno>

#include "frontends/exports/fuse/mount.hpp"

namespace adacsh::fusefs {

Result<> check_available() {
  return fail(ENOTSUP,
              "this adacsh was built without libfuse3, which --mount needs; install libfuse3-dev "
              "and build it again, or use --socket");
}

Result<std::unique_ptr<Mount>> mount(const std::filesystem::path& /*directory*/,
                                     const exports::Table& /*table*/, MountEvents /*events*/,
                                     MountLimits /*limits*/) {
  return std::unexpected(check_available().error());
}

}  // namespace adacsh::fusefs
