#pragma once

#include <atomic>

#include "adacsh/device/checked_device.hpp"
#include "adacsh/device/sparse.hpp"
#include "adacsh/engine/cache/backing.hpp"

namespace adacsh::engine {

/// Where a volume's requests enter the engine. It locks their blocks, and sends them through the
/// cache that the volume has at that moment, or else to the origin.
class VolumeDevice final : public CheckedDevice, public Sparse {
 public:
  explicit VolumeDevice(std::shared_ptr<Backing> backing)
      : backing_(std::move(backing)), origin_(backing_->origin()) {}

  Backing& backing() const { return *backing_; }
  void set_read_ahead(std::uint64_t blocks) { read_ahead_blocks_ = blocks; }

  std::string name() const override { return origin_.name(); }
  std::uint64_t size_bytes() const override { return backing_->size_bytes(); }
  std::uint32_t sector_bytes() const override { return origin_.sector_bytes(); }
  bool read_only() const override { return origin_.read_only(); }
  ByteExtent extent_at(ByteOffset offset, std::uint64_t max_bytes) override;

 private:
  Result<> do_read(ByteOffset offset, std::span<std::byte> into) override;
  Result<> do_write(ByteOffset offset, std::span<const std::byte> from) override;
  Result<> do_zero(ByteOffset offset, std::uint64_t bytes, Zeroing zeroing) override;
  Result<> do_trim(ByteOffset offset, std::uint64_t bytes) override;
  Result<> do_flush() override;

  const std::shared_ptr<Backing> backing_;
  Origin& origin_;
  std::atomic<std::uint64_t> read_ahead_blocks_ = 0, flushes_ = 0;
};

}  // namespace adacsh::engine
