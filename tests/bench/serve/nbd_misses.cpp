// Usage: bench_nbd_misses SOCKET
// Serves an origin that takes 2 ms a request at the new path SOCKET, and prints the rate of misses
// with 1 and with 32 outstanding.

#include <thread>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/base/wait_hook.hpp"
#include "batching_client.hpp"
#include "frontends/exports/nbd/server.hpp"
#include "frontends/service/served_volumes.hpp"
#include "operator/console/unix_socket.hpp"
#include "spaces/registry.hpp"

namespace adacsh::bench {
namespace {

/// So large that a random read is all but never a hit.
class SlowOrigin final : public Device {
 public:
  std::string name() const override { return "slow origin"; }
  std::uint64_t size_bytes() const override { return tib; }
  std::uint32_t sector_bytes() const override { return 512; }
  bool read_only() const override { return true; }

  Result<> read(ByteOffset /*offset*/, std::span<std::byte> into) override {
    before_wait();
    std::this_thread::sleep_for(std::chrono::milliseconds{2});
    std::ranges::fill(into, std::byte{0});
    return {};
  }
  Result<> write(ByteOffset /*offset*/, std::span<const std::byte> /*from*/) override {
    return fail(EROFS, "the slow origin is read-only");
  }
  Result<> flush() override { return {}; }
};

Result<> measure_misses(const std::string& socket) {
  Settings settings;
  settings.ram.cache = settings.ram.activate = true;
  settings.ram.ranges = {{.space = SpaceType::extended}};
  settings.ram.tuning.data_unit_bytes = 16 * mib;
  const StackHost host{.spaces = SpaceRegistry().provider(),
                       .open_device = [](const auto&) { return std::make_shared<SlowOrigin>(); }};
  const auto stack = ADACSH_TRY(Stack::open_volumes(settings, host, {}));
  service::ServedVolumes volumes(*stack, {});
  ADACSH_TRY(volumes.add({"slow"}));
  const auto listener = ADACSH_TRY(opr::UnixListener::open(socket));
  const auto server = ADACSH_TRY(nbd::Server::start({listener->fd()}, volumes.table(), {}));

  const ReadCount one = ADACSH_TRY(read_at_random(socket, 1, std::chrono::seconds{1}));
  const ReadCount many = ADACSH_TRY(read_at_random(socket, 32, std::chrono::seconds{1}));
  fmt::print("{:.0f} {:.0f}\n", one.per_second, many.per_second);
  return {};
}

}  // namespace
}  // namespace adacsh::bench

int main(int argc, char** argv) try {
  if (argc != 2) {
    fmt::print(stderr, "usage: bench_nbd_misses SOCKET\n");
    return 2;
  }
  const adacsh::Result<> measured = adacsh::bench::measure_misses(argv[1]);
  if (!measured) throw std::runtime_error(measured.error().text);
} catch (const std::exception& error) {
  std::fprintf(stderr, "bench_nbd_misses: %s\n", error.what());
  return 1;
}
