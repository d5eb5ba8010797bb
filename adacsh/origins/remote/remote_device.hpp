#pragma once

#include "adacsh/base/range_locks.hpp"
#include "adacsh/device/checked_device.hpp"
#include "adacsh/origins/remote/channel.hpp"

namespace adacsh::remote {

/// Cuts and pads a device's calls to the requests that its server takes.
class RemoteDevice final : public CheckedDevice {
 public:
  explicit RemoteDevice(std::unique_ptr<Channel> channel) : channel_(std::move(channel)) {}

  Channel& channel() const { return *channel_; }

  std::string name() const override { return channel_->name(); }
  std::uint64_t size_bytes() const override { return capabilities().size_bytes; }
  std::uint32_t sector_bytes() const override;
  bool punches_holes() const override { return capabilities().zero && capabilities().trim; }
  bool read_only() const override { return capabilities().read_only; }

 private:
  Result<> do_read(ByteOffset offset, std::span<std::byte> into) override;
  Result<> do_write(ByteOffset offset, std::span<const std::byte> from) override;
  Result<> do_read_batch(std::span<const ReadPiece> pieces) override;
  Result<> do_write_batch(std::span<const WritePiece> pieces) override;
  Result<> do_zero(ByteOffset offset, std::uint64_t bytes, Zeroing zeroing) override;
  Result<> do_trim(ByteOffset offset, std::uint64_t bytes) override;
  Result<> do_flush() override;

  class Pipeline;

  const Capabilities& capabilities() const { return channel_->capabilities(); }
  Result<> add(Pipeline& pipeline, const Request& whole);
  Result<> run_alone(const Request& whole);
  Result<> run_within_block(const Request& part);

  std::unique_ptr<Channel> channel_;
  RangeLocks partial_blocks_;
};

}  // namespace adacsh::remote
