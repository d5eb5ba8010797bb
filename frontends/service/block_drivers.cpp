#include "frontends/service/block_drivers.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "frontends/exports/block/ublk/driver.hpp"

namespace adacsh::service {
namespace {

class AbsentDriver final : public block::Driver {
 public:
  explicit AbsentDriver(block::Kind kind) : kind_(kind) {}

  Result<> check_available() const override { return absent(); }
  Result<std::unique_ptr<block::KernelDevice>> create(const block::Setup&) const override {
    return absent();
  }
  Result<std::unique_ptr<block::KernelDevice>> resume(const block::Setup&,
                                                      const std::string&) const override {
    return absent();
  }

 private:
  std::unexpected<Error> absent() const {
    return fail(ENOTSUP, fmt::format("this build has no {} devices", name_of(kind_)));
  }

  block::Kind kind_;
};

const block::Driver& loop_driver() {
  static const AbsentDriver absent(block::Kind::loop);
  return absent;
}

}  // namespace

const block::Driver& block_driver(block::Kind kind) {
  return kind == block::Kind::ublk ? block::ublk::driver() : loop_driver();
}

}  // namespace adacsh::service
