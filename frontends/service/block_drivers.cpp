#include "frontends/service/block_drivers.hpp"

#include "frontends/exports/block/disk.hpp"
#include "frontends/exports/block/loop/driver.hpp"
#include "frontends/exports/block/ublk/driver.hpp"

namespace adacsh::service {

const block::Driver& block_driver(block::Kind kind) {
  return kind == block::Kind::ublk ? block::ublk::driver() : block::loop::driver();
}

void give_up_device(const std::filesystem::path& socket, keeper::Deposit deposit) {
  block::give_up_disk(socket.parent_path(), [&] {
    block::ublk::abandon(deposit);
    block::loop::abandon(deposit);
  });
}

}  // namespace adacsh::service
