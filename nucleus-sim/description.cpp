#include "nucleus-sim/description.hpp"

#include "adacsh/base/try.hpp"
#include "adacsh/device/file_device.hpp"
#include "nucleus-sim/database/data_sets.hpp"

namespace adacsh::sim {

Result<Description> describe_database(const std::filesystem::path& directory) {
  const std::filesystem::path path = ADACSH_TRY(find_associator(directory));
  const std::unique_ptr<Device> device = ADACSH_TRY(open_file_device(path, {.read_only = true}));
  return ADACSH_TRY(read_control_block(*device)).describe(directory);
}

}  // namespace adacsh::sim
