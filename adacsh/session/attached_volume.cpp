#include "adacsh/session/attached_volume.hpp"

#include <cerrno>
#include <cstring>

#include "adacsh/base/shortage.hpp"
#include "adacsh/device/checked_device.hpp"

namespace adacsh {
namespace {

class AttachedVolume final : public Volume {
 public:
  AttachedVolume(const GatedState& state, DataSets& data_sets, RabnCache& cache,
                 std::shared_ptr<PlacedDataSet> data_set, std::size_t block_bytes)
      : state_(state),
        data_sets_(data_sets),
        cache_(cache),
        data_set_(std::move(data_set)),
        device_(*data_set_->device),
        size_bytes_(data_set_->size_bytes),
        block_bytes_(block_bytes) {}
  ~AttachedVolume() override { cache_.remove(*data_set_); }

  std::string name() const override { return device_.name(); }
  std::uint64_t size_bytes() const override { return size_bytes_; }
  std::uint32_t sector_bytes() const override { return device_.sector_bytes(); }
  bool read_only() const override { return device_.read_only(); }
  FileNumber file() const override { return data_set_->file; }

  std::size_t read_cached(Access access, ByteOffset offset, std::span<std::byte> into) override {
    if (!fits_within(size_bytes_, offset, into.size())) return 0;
    BlockAddress address = block_at(offset);
    std::size_t done = 0;
    for (std::size_t skip = number(offset) % block_bytes_; done < into.size(); skip = 0) {
      const std::size_t count = std::min(into.size() - done, block_bytes_ - skip);
      if (!try_hit(state_, address, skip, into.subspan(done, count), access)) break;
      done += count;
      ++address.rabn;
    }
    return done;
  }

  void expect(ByteOffset offset) override {
    if (const auto state = state_.try_read()) {
      for (const BlockStore* store : state->spaces.stores_of(Component::data))
        store->prefetch(block_at(offset).rabn);
    }
  }

  Result<> read_as(Access access, ByteOffset offset, std::span<std::byte> into) override {
    if (!fits_within(size_bytes_, offset, into.size())) {  // Inline, for the sake of hits.
      return check_request(*this, DeviceRequest::read, offset, into.size());
    }
    if (into.empty()) return {};
    const std::size_t skip = number(offset) % block_bytes_;
    if (skip == 0 && into.size() % block_bytes_ == 0) {
      return cache_.read(block_at(offset), into, access, data_set_.get());
    }
    const std::size_t whole_bytes = round_up(skip + into.size(), block_bytes_);
    return data_sets_.scratch().with(whole_bytes, [&](std::span<std::byte> blocks) -> Result<> {
      ADACSH_TRY(cache_.read(block_at(offset), blocks, access, data_set_.get()));
      std::memcpy(into.data(), &blocks[skip], into.size());
      return {};
    });
  }

  Result<> prefetch(ByteOffset offset, std::uint64_t bytes) override {
    ADACSH_TRY(check_request(*this, DeviceRequest::read, offset, bytes));
    return bytes == 0 ? Result<>() : cache_.prefetch(blocks_of(offset, bytes));
  }

  Result<> write(ByteOffset offset, std::span<const std::byte> from) override {
    return change(DeviceRequest::write, offset, from.size(), from,
                  [&] { return device_.write(offset, from); });
  }
  Result<> zero(ByteOffset offset, std::uint64_t bytes, Zeroing zeroing) override {
    return change(DeviceRequest::zero, offset, bytes, {},
                  [&] { return device_.zero(offset, bytes, zeroing); });
  }
  Result<> trim(ByteOffset offset, std::uint64_t bytes) override {
    return change(DeviceRequest::trim, offset, bytes, {},
                  [&] { return device_.trim(offset, bytes); });
  }
  Result<> flush() override { return data_sets_.flush(*data_set_); }

 private:
  BlockAddress block_at(ByteOffset offset) const {
    return {Component::data, data_set_->extent.rabns.first + number(offset) / block_bytes_};
  }
  Extent blocks_of(ByteOffset offset, std::uint64_t bytes) const {
    return {Component::data, {block_at(offset).rabn, block_at(offset + (bytes - 1)).rabn}};
  }

  Result<> change(DeviceRequest kind, ByteOffset offset, std::uint64_t bytes,
                  std::span<const std::byte> new_bytes, const auto& request) {
    ADACSH_TRY(check_request(*this, kind, offset, bytes));
    if (bytes == 0) return {};
    return cache_.change(blocks_of(offset, bytes), number(offset) % block_bytes_, new_bytes,
                         request);
  }

  const GatedState& state_;
  DataSets& data_sets_;
  RabnCache& cache_;
  std::shared_ptr<PlacedDataSet> data_set_;
  Device& device_;
  std::uint64_t size_bytes_;
  std::size_t block_bytes_;
};

}  // namespace

Result<std::unique_ptr<Volume>> attach_volume(const CacheHost& host, const GatedState& state,
                                              DataSets& data_sets, RabnCache& cache,
                                              std::shared_ptr<Device> device) {
  const BlockGeometry geometry = host.geometry.data;
  if (!device || host.files || geometry.block_bytes != geometry.stride_bytes()) {
    return fail(EINVAL,
                "a volume needs a device, and a session with no file catalog whose Data Storage "
                "blocks are a multiple of 4096 bytes");
  }
  // An empty volume takes a RABN too, so that it has a block range and a file number.
  const std::uint64_t size = std::max<std::uint64_t>(device->size_bytes(), 1);
  const std::uint64_t blocks = (size - 1) / geometry.block_bytes + 1;
  const auto data_set =
      ADACSH_TRY(data_sets.add(Component::data, std::move(device), blocks, /*is_volume=*/true));
  auto volume = catch_shortage([&] {
    return std::make_unique<AttachedVolume>(state, data_sets, cache, data_set,
                                            geometry.block_bytes);
  });
  if (!volume) data_sets.remove(*data_set);
  return volume;
}

}  // namespace adacsh
