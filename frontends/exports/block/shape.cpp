#include "frontends/exports/block/shape.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/units.hpp"
#include "adacsh/device/remote_address.hpp"

namespace adacsh::block {

Result<Shape> shape_of(const exports::Export& volume) {
  const exports::Description& description = volume.description();
  std::uint32_t logical = std::max(volume.handle().cached().sector_bytes(), 512U);
  std::uint64_t physical = 4 * kib;
  struct stat status{};
  if (!is_remote_address(description.origin) && ::stat(description.origin.c_str(), &status) == 0) {
    if (S_ISREG(status.st_mode)) logical = 512;
    if (S_ISBLK(status.st_mode))
      physical = queue_limit(status.st_rdev, "physical_block_size").value_or(0);
  }
  if (description.size_bytes < logical) {
    return fail(EINVAL, fmt::format("{} is smaller than a sector of {} bytes", description.origin,
                                    logical));
  }
  return Shape{round_down(description.size_bytes, logical), logical,
               std::max(static_cast<std::uint32_t>(physical), logical), description.read_only};
}

}  // namespace adacsh::block
