#pragma once

#include <cstring>

#include "adacsh/base/page_array.hpp"
#include "adacsh/device/checked_device.hpp"
#include "bench.hpp"

namespace adacsh::bench {

/// A device that costs a copy and no more.
class RamDevice : public CheckedDevice {
 public:
  explicit RamDevice(std::uint64_t bytes) : bytes_(need(PageArray<std::byte>::allocate(bytes))) {
    std::ranges::fill(bytes_.elements(), std::byte{0});
  }

  std::string name() const override { return "ram"; }
  std::uint64_t size_bytes() const override { return bytes_.size(); }
  std::uint32_t sector_bytes() const override { return 512; }

 protected:
  Result<> do_read(ByteOffset offset, std::span<std::byte> into) override {
    std::memcpy(into.data(), &bytes_[number(offset)], into.size());
    return {};
  }
  Result<> do_write(ByteOffset offset, std::span<const std::byte> from) override {
    std::memcpy(&bytes_[number(offset)], from.data(), from.size());
    return {};
  }
  Result<> do_flush() override { return {}; }

 private:
  PageArray<std::byte> bytes_;
};

}  // namespace adacsh::bench
