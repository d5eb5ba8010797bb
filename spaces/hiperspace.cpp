#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "adacsh/base/available_memory.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/unique_fd.hpp"
#include "adacsh/cache/fallible_area.hpp"
#include "adacsh/device/pmem_map.hpp"
#include "adacsh/device/whole_transfer.hpp"
#include "spaces/area_file.hpp"
#include "spaces/built_in.hpp"
#include "spaces/pages.hpp"

namespace adacsh::spaces {
namespace {

class Hiperspace final : public FallibleArea {
 public:
  Hiperspace(PmemMap map, std::uint64_t bytes, std::string shortfall)
      : map_(std::move(map)),
        bytes_(map_.bytes().first(bytes)),
        page_bytes_(prevailing_page_bytes(bytes_)),
        shortfall_(std::move(shortfall)) {}

  std::span<std::byte> bytes() const override { return bytes_; }
  std::uint64_t page_bytes() const override { return page_bytes_; }
  std::string shortfall() const override { return shortfall_; }
  bool try_load(const std::byte* from, std::span<std::byte> into) const override {
    return map_.load(from, into);
  }
  bool try_store(std::byte* to, std::span<const std::byte> block) override {
    return map_.store(to, block);
  }

 private:
  PmemMap map_;
  std::span<std::byte> bytes_;
  std::uint64_t page_bytes_;
  std::string shortfall_;
};

Result<UniqueFd> create_unnamed_file(const std::filesystem::path& directory) {
  UniqueFd fd(::open(directory.c_str(), O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC, 0600));
  if (!fd && errno == EOPNOTSUPP) {
    std::string name = directory / "adacsh-unnamed-XXXXXX";
    fd = UniqueFd(::mkostemp(name.data(), O_CLOEXEC));
    if (fd) ::unlink(name.c_str());
  }
  if (fd) return fd;
  const int code = errno;
  return fail(code,
              fmt::format("cannot create a file in {}: {}; set hiperspace_dir to a writable "
                          "directory",
                          printable(directory.native()), std::generic_category().message(code)));
}

enum class Medium : std::uint8_t {
  tmpfs,
  dax,
  disk,
  /// Room cannot be set aside, so a store through a shared mapping could raise SIGBUS at any time.
  unreserved,
};

/// Sets the file's room aside on a disk or on persistent memory.
Result<Medium> reserve_room(const AreaFile& file) {
  constexpr std::uint32_t zfs = 0x2fc12fc1;
  constexpr std::uint32_t bcachefs = 0xca451a4e;
  constexpr std::array<std::uint32_t, 4> copy_on_write{BTRFS_SUPER_MAGIC, F2FS_SUPER_MAGIC, zfs,
                                                       bcachefs};
  struct statfs file_system{};
  if (::fstatfs(file.fd, &file_system) != 0) return Medium::unreserved;
  const auto type = static_cast<std::uint32_t>(file_system.f_type);
  if (type == TMPFS_MAGIC) return Medium::tmpfs;
  if (std::ranges::count(copy_on_write, type) > 0) return Medium::unreserved;

  if (uninterrupted([&] { return ::fallocate(file.fd, 0, 0, static_cast<off_t>(file.bytes)); }) !=
      0) {
    if (errno == ENOSPC || errno == EDQUOT) return file.full();
    return Medium::unreserved;
  }
  struct statx status{};
  ::statx(file.fd, "", AT_EMPTY_PATH, 0, &status);
  return (status.stx_attributes & STATX_ATTR_DAX) != 0 ? Medium::dax : Medium::disk;
}

Result<PmemMap> map_hiperspace(const AreaFile& file, PmemMap::Sharing sharing) {
  Result<PmemMap> map = PmemMap::open(file.fd, sharing);
  if (map) return map;
  return fail(map.error().code,
              fmt::format("cannot map {} in {}: {}; set hiperspace_dir to another directory",
                          format_bytes(file.bytes), file.place, map.error().text));
}

Result<> back_hiperspace(const AreaFile& file, Medium medium, std::span<std::byte> mapping,
                         Backing* rest) {
  switch (medium) {
    case Medium::tmpfs:
      return file.back_in_memory(mapping, rest);
    case Medium::dax:
      advise(mapping, Paging::huge);
      return back_in_pieces(
          mapping, 0,
          [=](std::uint64_t offset, std::uint64_t bytes) {
            return populate(mapping.subspan(offset, bytes), Touch::write);
          },
          rest);
    case Medium::disk:
      return back_with_memory(mapping, Paging::huge, Touch::read, rest);
    case Medium::unreserved:
      return back_with_memory(mapping, Paging::base, Touch::write, rest);
  }
  std::unreachable();
}

}  // namespace

/// A file without a name, mapped by libpmem2.
NewArea allocate_hiperspace(const std::filesystem::path& directory, std::uint64_t unit_bytes,
                            Backing* rest) {
  const std::uint64_t bytes = area_bytes(SpaceType::hiperspace, unit_bytes);
  ADACSH_TRY(available_address_space(MappingKind::shared).require(bytes, "it"));
  const UniqueFd fd = ADACSH_TRY(create_unnamed_file(directory));
  const AreaFile file{fd.get(), round_up(bytes, base_page_bytes()), printable(directory.native()),
                      "free space there, set hiperspace_dir to another directory"};
  ADACSH_TRY(file.set_size());
  const Medium medium = ADACSH_TRY(reserve_room(file));
  const bool in_file = medium != Medium::unreserved;
  PmemMap map = ADACSH_TRY(
      map_hiperspace(file, in_file ? PmemMap::Sharing::shared : PmemMap::Sharing::private_copy));
  ADACSH_TRY(back_hiperspace(file, medium, map.bytes(), rest));

  std::string shortfall;
  if (!in_file) {
    shortfall = fmt::format(
        "the HIPERSPACE area is in private memory: the file system of {} cannot set room aside for "
        "it; set hiperspace_dir to a directory on ext4, XFS or tmpfs",
        file.place);
  }
  return std::make_unique<Hiperspace>(std::move(map), bytes, std::move(shortfall));
}

}  // namespace adacsh::spaces
