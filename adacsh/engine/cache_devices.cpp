#include "adacsh/engine/cache_devices.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/device/pmem_device.hpp"
#include "adacsh/engine/format/blocks.hpp"
#include "adacsh/engine/local_origin.hpp"
#include "adacsh/engine/offline.hpp"

namespace adacsh {
namespace {

/// A device from an offset to its end.
class DeviceTail final : public Device {
 public:
  DeviceTail(std::shared_ptr<Device> whole, std::uint64_t start)
      : whole_(std::move(whole)), start_(start) {}

  std::string name() const override { return whole_->name(); }
  std::uint64_t size_bytes() const override { return whole_->size_bytes() - start_; }
  std::uint32_t sector_bytes() const override { return whole_->sector_bytes(); }
  bool read_only() const override { return whole_->read_only(); }

  Result<> read(ByteOffset offset, std::span<std::byte> into) override {
    return whole_->read(offset + start_, into);
  }
  Result<> write(ByteOffset offset, std::span<const std::byte> from) override {
    return whole_->write(offset + start_, from);
  }
  Result<> read_batch(std::span<const ReadPiece> pieces) override {
    return whole_->read_batch(moved(pieces));
  }
  Result<> write_batch(std::span<const WritePiece> pieces) override {
    return whole_->write_batch(moved(pieces));
  }
  Result<> zero(ByteOffset offset, std::uint64_t bytes, Zeroing zeroing) override {
    return whole_->zero(offset + start_, bytes, zeroing);
  }
  Result<> trim(ByteOffset offset, std::uint64_t bytes) override {
    return whole_->trim(offset + start_, bytes);
  }
  Result<> flush() override { return whole_->flush(); }

 private:
  template <typename Byte>
  std::vector<Piece<Byte>> moved(std::span<const Piece<Byte>> pieces) const {
    std::vector<Piece<Byte>> result(pieces.begin(), pieces.end());
    for (Piece<Byte>& piece : result) piece.offset = piece.offset + start_;
    return result;
  }

  std::shared_ptr<Device> whole_;
  std::uint64_t start_;
};

Result<std::shared_ptr<Device>> open_cache_part(const std::string& given, CacheMedium medium,
                                                FileDeviceOptions options) {
  // Origins keep the name, and show it to someone who may be in another directory.
  std::error_code error;
  const std::filesystem::path path = std::filesystem::absolute(given, error);
  if (!std::filesystem::exists(path, error) && !error) {
    return fail(ENOENT, fmt::format("cannot open {0}: there is no such file; to make a cache "
                                    "there, run 'adacsh device format {0} --size SIZE'",
                                    printable(given)));
  }
  return medium == CacheMedium::pmem ? open_pmem_device(path) : open_file_device(path, options);
}

Result<> check_no_origin(Device& device, const std::string& path) {
  if (!has_origin_mark(path) || is_part_of_cache(device)) return {};
  return fail(EINVAL, fmt::format("{} has been an origin and is no cache; check the order of the "
                                  "arguments, or overwrite it with 'adacsh device format --force'",
                                  device.name()));
}

}  // namespace

Result<CacheDevices> open_cache_devices(const CacheLocation& location, FileDeviceOptions options,
                                        bool may_be_origin) {
  CacheDevices devices{.medium = location.medium, .line_bytes = location.line_bytes};
  devices.data = ADACSH_TRY(open_cache_part(location.device, location.medium, options));
  if (location.offset_bytes % engine::block_bytes != 0 ||
      location.offset_bytes > devices.data->size_bytes()) {
    return fail(EINVAL, fmt::format("cache_offset must be a multiple of 4096 within the {} bytes "
                                    "of {}",
                                    devices.data->size_bytes(), devices.data->name()));
  }
  if (location.offset_bytes > 0) {
    devices.data = std::make_shared<DeviceTail>(devices.data, location.offset_bytes);
  }
  if (!may_be_origin) ADACSH_TRY(check_no_origin(*devices.data, location.device));
  if (location.metadata_device.empty()) return devices;
  devices.metadata =
      ADACSH_TRY(open_cache_part(location.metadata_device, CacheMedium::ssd, options));
  if (!may_be_origin) ADACSH_TRY(check_no_origin(*devices.metadata, location.metadata_device));
  return devices;
}

}  // namespace adacsh
