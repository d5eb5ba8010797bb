// Usage: bench_engine DIRECTORY [requests|drain|recovery|cpu|traffic|trace]
// Measures the block engine against the bare device, in files that it makes in DIRECTORY, and one
// of 1 GiB in /dev/shm.

#include <unistd.h>

#include <fstream>

#include "adacsh/device/file_device.hpp"
#include "adacsh/origins/local/local_origin.hpp"
#include "bench.hpp"

namespace adacsh::bench {
namespace {

/// The engines here end as if killed, and so leave their staging areas behind.
std::filesystem::path own_staging_directory() {
  return staging_directory() / fmt::format("adacsh-bench-engine-{}", ::getpid());
}

std::shared_ptr<Device> create_device(const std::filesystem::path& path, std::uint64_t bytes,
                                      Blocks blocks) {
  std::ofstream(path).close();
  std::filesystem::resize_file(path, bytes);
  std::shared_ptr<Device> device = need(open_file_device(path));
  if (blocks == Blocks::written) need(device->Device::zero(ByteOffset{0}, bytes, {}));
  need(device->flush());
  return device;
}

}  // namespace

std::shared_ptr<Device> scratch_device(const std::filesystem::path& directory, std::uint64_t bytes,
                                       Blocks blocks) {
  const auto path = directory / "adacsh-bench-engine";
  auto device = create_device(path, bytes, blocks);
  std::filesystem::remove(path);
  return device;
}

std::shared_ptr<Origin> scratch_origin(const std::filesystem::path& directory, std::uint64_t bytes,
                                       Blocks blocks) {
  const auto path = directory / "adacsh-bench-engine";
  auto origin = need(local_origin(create_device(path, bytes, blocks), path));
  std::filesystem::remove(path);
  return origin;
}

std::shared_ptr<Origin> origin_on(std::shared_ptr<Device> device,
                                  const std::filesystem::path& directory) {
  const auto path = directory / "adacsh-bench-engine";
  create_device(path, device->size_bytes(), Blocks::sparse);
  auto origin = need(local_origin(std::move(device), path));
  std::filesystem::remove(path);
  return origin;
}

std::unique_ptr<Engine> open_engine(const std::shared_ptr<Device>& cache,
                                    const std::shared_ptr<Origin>& origin, Cleaning cleaning) {
  EngineTuning tuning;
  tuning.cleaning.policy = cleaning;
  tuning.mode = EngineMode::wb;
  return need(
      Engine::open(tuning, {}, {{"bench", origin}},
                   CacheDevices{.data = cache, .staging = staging_in(own_staging_directory())}));
}

}  // namespace adacsh::bench

int main(int argc, char** argv) try {
  using namespace adacsh::bench;
  if (argc < 2 || argc > 3) {
    fmt::print(stderr,
               "usage: bench_engine DIRECTORY [requests|drain|recovery|cpu|traffic|trace]\n");
    return 2;
  }
  const auto wanted = [&](std::string_view part) { return argc == 2 || argv[2] == part; };
  std::filesystem::create_directory(own_staging_directory());
  if (wanted("recovery")) measure_recovery(argv[1]);
  if (wanted("requests")) measure_requests(argv[1]);
  if (wanted("drain")) measure_drain(argv[1]);
  if (wanted("cpu")) measure_cpu(argv[1]);
  if (wanted("traffic")) measure_traffic(argv[1]);
  if (argc == 3 && wanted("trace")) measure_trace(argv[1]);
  std::filesystem::remove_all(own_staging_directory());
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "bench_engine: %s\n", error.what());
  return 1;
}
