#include <random>

#include <boost/interprocess/mapped_region.hpp>
#include <boost/interprocess/shared_memory_object.hpp>
#include <fmt/core.h>

#include "adacsh/base/available_memory.hpp"
#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/try.hpp"
#include "spaces/area_file.hpp"
#include "spaces/built_in.hpp"
#include "spaces/mapping.hpp"
#include "spaces/pages.hpp"

namespace adacsh::spaces {
namespace {

namespace ipc = boost::interprocess;

constexpr std::string_view shared_memory_directory = "/dev/shm";
/// An object has such a name only while it is being created, so anyone may remove the name.
constexpr std::string_view temporary_name_prefix = "adacsh-unnamed-";

class Dataspace final : public Area {
 public:
  explicit Dataspace(ipc::mapped_region region)
      : region_(std::move(region)), page_bytes_(prevailing_page_bytes(bytes_of(region_))) {}

  static std::span<std::byte> bytes_of(const ipc::mapped_region& region) {
    return {static_cast<std::byte*>(region.get_address()), region.get_size()};
  }
  std::span<std::byte> bytes() const override { return bytes_of(region_); }
  std::uint64_t page_bytes() const override { return page_bytes_; }

 private:
  ipc::mapped_region region_;
  std::uint64_t page_bytes_;
};

/// A process killed between creating an object and removing its name leaves an empty one.
void remove_temporary_names() {
  const auto names = list_directory(shared_memory_directory);
  if (!names) return;
  for (const std::string& name : *names) {
    if (name.starts_with(temporary_name_prefix)) ipc::shared_memory_object::remove(name.c_str());
  }
}

/// Without a name, the object's memory goes when its last mapping does, however the process ends.
Result<ipc::shared_memory_object> create_unnamed_object() {
  remove_temporary_names();
  std::random_device random;
  const std::string name = fmt::format("{}{:08x}{:08x}", temporary_name_prefix, random(), random());
  try {
    ipc::shared_memory_object object(ipc::create_only, name.c_str(), ipc::read_write,
                                     ipc::permissions(0600));
    ipc::shared_memory_object::remove(name.c_str());
    return object;
  } catch (const ipc::interprocess_exception& error) {
    return fail(error.get_native_error(),
                fmt::format("cannot create shared memory in {}: {}; mount a writable tmpfs there, "
                            "or use EXTENDED",
                            shared_memory_directory, error.what()));
  }
}

Result<ipc::mapped_region> map_for_huge_pages(int fd, std::uint64_t bytes) {
  struct Mappable {
    int fd;
    ipc::mapping_handle_t get_mapping_handle() const { return {fd, false}; }
  } const object{fd};
  const void* const start = ADACSH_TRY(addresses_for_fixed_mapping(bytes));
  try {
    return ipc::mapped_region(object, ipc::read_write, 0, bytes, start, MAP_FIXED);
  } catch (const ipc::interprocess_exception& error) {
    return mapping_refused(error.get_native_error(), bytes);
  }
}

}  // namespace

/// A POSIX shared memory object.
NewArea allocate_dataspace(std::uint64_t unit_bytes, Backing* rest) {
  const ipc::shared_memory_object object = ADACSH_TRY(create_unnamed_object());
  return allocate_dataspace_in(object.get_mapping_handle().handle, unit_bytes, rest);
}

NewArea allocate_dataspace_in(int fd, std::uint64_t unit_bytes, Backing* rest) {
  const std::uint64_t bytes = area_bytes(SpaceType::dataspace, unit_bytes);
  ADACSH_TRY(available_address_space(MappingKind::shared).require(bytes, "it"));
  const AreaFile file{fd, bytes, std::string(shared_memory_directory),
                      "enlarge it (mount -o remount,size=, or docker --shm-size), use EXTENDED"};
  // The object's own `truncate` would take all the memory at once, and in small pages.
  ADACSH_TRY(file.set_size());
  ipc::mapped_region region = ADACSH_TRY(map_for_huge_pages(fd, bytes));
  ADACSH_TRY(file.back_in_memory(Dataspace::bytes_of(region), rest));
  return std::make_unique<Dataspace>(std::move(region));
}

NewArea reopen_dataspace(int fd, std::uint64_t bytes) {
  ipc::mapped_region region = ADACSH_TRY(map_for_huge_pages(fd, bytes));
  advise(Dataspace::bytes_of(region), Paging::huge);
  ADACSH_TRY(populate(Dataspace::bytes_of(region), Touch::write));
  return std::make_unique<Dataspace>(std::move(region));
}

}  // namespace adacsh::spaces
