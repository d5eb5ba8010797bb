#pragma once

#include <algorithm>
#include <cerrno>
#include <vector>

#include "adacsh/device/device.hpp"

namespace adacsh::test {

/// A device in memory. It takes no lock, so ThreadSanitizer sees callers that let requests overlap.
class MemoryDevice final : public Device {
 public:
  explicit MemoryDevice(std::uint64_t size) : bytes_(size) {}

  std::string name() const override { return "memory"; }
  std::uint64_t size_bytes() const override { return bytes_.size(); }
  std::uint32_t sector_bytes() const override { return 512; }

  Result<> read(ByteOffset offset, std::span<std::byte> into) override {
    if (number(offset) + into.size() > bytes_.size()) return fail(EINVAL, "read past the end");
    std::copy_n(bytes_.data() + number(offset), into.size(), into.data());
    return {};
  }
  Result<> write(ByteOffset offset, std::span<const std::byte> from) override {
    if (number(offset) + from.size() > bytes_.size()) return fail(ENOSPC, "write past the end");
    std::copy_n(from.data(), from.size(), bytes_.data() + number(offset));
    return {};
  }
  Result<> flush() override { return {}; }

  std::span<std::byte> bytes() { return bytes_; }

 private:
  std::vector<std::byte> bytes_;
};

}  // namespace adacsh::test
