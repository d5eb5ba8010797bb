#pragma once

#include <functional>
#include <memory>

#include "adacsh/base/try.hpp"
#include "adacsh/base/wait_hook.hpp"
#include "adacsh/device/device.hpp"

namespace adacsh::test {

/// Wraps a device so that a test can count, delay, pause or fail its requests.
class HookedDevice final : public Device {
 public:
  enum class Kind : std::uint8_t { read, write, zero, trim, flush };
  struct Request {
    Kind kind;
    ByteOffset offset{};
    std::uint64_t bytes = 0;
  };
  using Hook = std::function<Result<>(const Request&)>;

  /// Run before and after the wrapped request; an error becomes its result. Set them at rest.
  Hook before, after;

  explicit HookedDevice(std::shared_ptr<Device> inner) : inner_(std::move(inner)) {}

  std::string name() const override { return inner_->name(); }
  std::uint64_t size_bytes() const override { return inner_->size_bytes(); }
  std::uint32_t sector_bytes() const override { return inner_->sector_bytes(); }
  bool read_only() const override { return inner_->read_only(); }

  Result<> read(ByteOffset offset, std::span<std::byte> into) override {
    return hooked({Kind::read, offset, into.size()}, [&] { return inner_->read(offset, into); });
  }
  Result<> write(ByteOffset offset, std::span<const std::byte> from) override {
    return hooked({Kind::write, offset, from.size()}, [&] { return inner_->write(offset, from); });
  }
  Result<> zero(ByteOffset offset, std::uint64_t bytes, Zeroing zeroing) override {
    return hooked({Kind::zero, offset, bytes},
                  [&] { return inner_->zero(offset, bytes, zeroing); });
  }
  Result<> trim(ByteOffset offset, std::uint64_t bytes) override {
    return hooked({Kind::trim, offset, bytes}, [&] { return inner_->trim(offset, bytes); });
  }
  Result<> flush() override {
    return hooked({Kind::flush}, [&] { return inner_->flush(); });
  }

 private:
  Result<> hooked(const Request& request, const auto& run) const {
    before_wait();
    if (before) ADACSH_TRY(before(request));
    ADACSH_TRY(run());
    return after ? after(request) : Result<>{};
  }

  std::shared_ptr<Device> inner_;
};

}  // namespace adacsh::test
