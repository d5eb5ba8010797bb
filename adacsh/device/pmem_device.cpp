#include "adacsh/device/pmem_device.hpp"

#include <fcntl.h>
#include <libpmem2.h>
#include <sys/file.h>

#include <fmt/core.h>

#include "adacsh/base/checksum.hpp"
#include "adacsh/base/mutex.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/wait_hook.hpp"
#include "adacsh/device/checked_device.hpp"
#include "adacsh/device/open_file.hpp"
#include "adacsh/device/pmem_bad_blocks.hpp"
#include "adacsh/device/pmem_map.hpp"
#include "adacsh/device/whole_transfer.hpp"

namespace adacsh {
namespace {

class PmemDevice final : public CheckedDevice {
 public:
  PmemDevice(OpenFile file, PmemMap map, PmemSource source)
      : file_(std::move(file)),
        map_(std::move(map)),
        bytes_(map_.bytes()),
        bad_blocks_(std::move(source)) {}

  std::string name() const override { return file_.name; }
  std::uint64_t size_bytes() const override { return bytes_.size(); }
  std::uint32_t sector_bytes() const override { return 512; }

 private:
  Result<> do_read(ByteOffset offset, std::span<std::byte> into) override {
    if (!bad_blocks_.overlap({number(offset), number(offset) + into.size()})) {
      if (map_.load(&bytes_[number(offset)], into)) return {};
      bad_blocks_.refresh();
    }
    return media_error("read", offset, into.size());
  }

  Result<> do_write(ByteOffset offset, std::span<const std::byte> from) override {
    if (bad_blocks_.clear_for_write({number(offset), number(offset) + from.size()})) {
      if (map_.store(&bytes_[number(offset)], from)) return {};
      bad_blocks_.refresh();
    }
    return media_error("write", offset, from.size());
  }

  Result<> do_flush() override {
    if (!map_.paged()) return {};
    before_wait();
    const MutexLock lock(flush_mutex_);
    if (flush_error_ == 0 && uninterrupted([&] { return ::fdatasync(file_.fd.get()); }) != 0) {
      flush_error_ = errno;
    }
    if (flush_error_ != 0) return fail_system(flush_error_, "cannot flush " + file_.name);
    return {};
  }

  Result<> media_error(std::string_view verb, ByteOffset offset, std::size_t bytes) const {
    return fail(EIO, fmt::format("cannot {} {} bytes at {} of {}: {}", verb, bytes, number(offset),
                                 file_.name,
                                 map_.paged() ? "its disk failed, or the file was cut short"
                                              : "the memory is poisoned; 'ndctl list "
                                                "--media-errors' shows where"));
  }

  const OpenFile file_;
  const PmemMap map_;
  const std::span<std::byte> bytes_;
  PmemBadBlocks bad_blocks_;
  Mutex flush_mutex_;
  int flush_error_ ADACSH_GUARDED_BY(flush_mutex_) = 0;
};

Result<OpenFile> open_for_mapping(const std::filesystem::path& path) {
  std::error_code error;
  if (!std::filesystem::is_character_file(path, error)) {
    OpenFile file = ADACSH_TRY(open_exclusively(path, {.direct = false}));
    // A store into a hole of a full file system would raise SIGBUS.
    if (!file.block_device && file.size_bytes > 0 &&
        ::fallocate(file.fd.get(), 0, 0, static_cast<off_t>(file.size_bytes)) != 0 &&
        errno != EOPNOTSUPP) {
      return fail_system(errno, "cannot set room aside for " + file.name);
    }
    return file;
  }
  OpenFile file{.name = printable(path.native())};
  file.fd = UniqueFd(::open(path.c_str(), O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK));
  if (!file.fd) return fail_system(errno, "cannot open " + file.name);
  if (::flock(file.fd.get(), LOCK_EX | LOCK_NB) != 0) {
    return fail(EBUSY, "cannot open " + file.name + ": it is in use by another adacsh");
  }
  return file;
}

}  // namespace

Result<std::unique_ptr<Device>> open_pmem_device(const std::filesystem::path& path) {
  OpenFile file = ADACSH_TRY(open_for_mapping(path));
  Result<PmemMap> map = PmemMap::open(file.fd.get(), PmemMap::Sharing::shared);
  if (!map) {
    return fail(EINVAL, fmt::format("libpmem2 cannot map {}: {}; name a file or a DAX character "
                                    "device, or set cache_medium=ssd",
                                    file.name, map.error().text));
  }
  PmemSource source = ADACSH_TRY(PmemSource::open(file.fd.get()));
  return std::make_unique<PmemDevice>(std::move(file), std::move(*map), std::move(source));
}

std::optional<std::uint64_t> pmem_shutdown_count(const std::filesystem::path& path) {
  const UniqueFd fd(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK));
  if (!fd) return std::nullopt;
  const Result<PmemSource> source = PmemSource::open(fd.get());
  std::uint64_t count = 0;
  std::size_t id_bytes = 0;
  if (!source || pmem2_source_device_usc(source->get(), &count) != 0) return std::nullopt;
  if (pmem2_source_device_id(source->get(), nullptr, &id_bytes) != 0) return count;
  std::string id(id_bytes, '\0');  // The library appends to what the buffer holds.
  if (pmem2_source_device_id(source->get(), id.data(), &id_bytes) != 0) return count;
  return (std::uint64_t{crc32c(std::as_bytes(std::span(id)))} << 32) + count;
}

}  // namespace adacsh
