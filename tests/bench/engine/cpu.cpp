// The engine's own cost, over devices in RAM, against a bare copy and checksum.

#include <ctime>
#include <random>
#include <thread>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/hash.hpp"
#include "ram_device.hpp"

namespace adacsh::bench {
namespace {

constexpr std::uint64_t used_blocks = 512 * mib / block;

struct Work {
  std::string_view title;
  bool writes;
  std::uint64_t blocks;  ///< Of a request.
  bool misses = false;
};

double cpu_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

/// Sends `count` requests to `serve`. Misses come in a scattered order, each block once.
void send(const Work& work, std::uint64_t first, std::uint64_t count, const auto& serve) {
  std::minstd_rand random(first + 1);
  const AlignedBuffer buffer(work.blocks * block);
  std::ranges::fill(buffer.bytes(), std::byte{1});
  for (std::uint64_t n = first; n < first + count; ++n) {
    const std::uint64_t index = (work.misses ? n * 40'503 : random()) % (used_blocks / work.blocks);
    serve(ByteOffset{index * work.blocks * block}, buffer.bytes());
  }
}

struct Cost {
  double cpu_microseconds = 0;  ///< A request, of one thread and the engine's own.
  double scaling = 0;           ///< The rate of two threads to that of one.
};

Cost cost_of(const Work& work, const auto& serve) {
  const std::uint64_t count = used_blocks / 2 / std::min<std::uint64_t>(work.blocks, 4);
  const double cpu_before = cpu_seconds();
  const double alone = seconds_of([&] { send(work, 0, count, serve); });
  const double cpu = cpu_seconds() - cpu_before;
  const double together = seconds_of([&] {
    const std::jthread second([&] { send(work, count, count / 2, serve); });
    send(work, count + count / 2, count / 2, serve);
  });
  return {cpu * 1e6 / static_cast<double>(count), alone / together};
}

double middle_of(std::vector<Cost> costs, double Cost::* figure) {
  std::ranges::sort(costs, {}, figure);
  return costs[costs.size() / 2].*figure;
}

}  // namespace

void measure_cpu(const std::filesystem::path& directory) {
  constexpr std::array works{Work{"4 KiB read miss and fill", false, 1, true},
                             Work{"4 KiB read hit", false, 1}, Work{"4 KiB write", true, 1},
                             Work{"64 KiB overwrite", true, 16}};
  std::array<std::vector<Cost>, works.size()> bare_costs, engine_costs;
  const auto slow = std::make_shared<RamDevice>(gib);
  const auto fast = std::make_shared<RamDevice>(gib);
  for (int round = 0; round < 5; ++round) {
    for (std::size_t n = 0; n < works.size(); ++n) {
      bare_costs[n].push_back(
          cost_of(works[n], [&, &work = works[n]](ByteOffset offset, auto bytes) {
            if (!work.writes) need((work.misses ? slow : fast)->read(offset, bytes));
            for (std::uint64_t at = 0; at < bytes.size(); at += block)
              hash_bytes(bytes.subspan(at, block), 1);
            if (work.writes || work.misses) need(fast->write(offset, bytes));
          }));
    }
    need(fast->zero(ByteOffset{0}, gib, {}));
    // Half the cache becomes dirty, and write-back is no part of these requests.
    const auto engine = open_engine(fast, origin_on(slow, directory), Cleaning::nop);
    const auto volume = engine->volume(VolumeNumber{1});
    for (std::size_t n = 0; n < works.size(); ++n) {
      engine_costs[n].push_back(
          cost_of(works[n], [&, writes = works[n].writes](ByteOffset offset, auto bytes) {
            need(writes ? volume->write(offset, bytes) : volume->read(offset, bytes));
          }));
    }
  }
  for (std::size_t n = 0; n < works.size(); ++n) {
    const double bare = middle_of(bare_costs[n], &Cost::cpu_microseconds);
    const double engine = middle_of(engine_costs[n], &Cost::cpu_microseconds);
    fmt::print(
        "{:<28} CPU bare {:>5.2f} us  engine {:>5.2f} us  ratio {:.2f}  two threads to one: bare "
        "{:.2f}  engine {:.2f}\n",
        works[n].title, bare, engine, engine / bare, middle_of(bare_costs[n], &Cost::scaling),
        middle_of(engine_costs[n], &Cost::scaling));
  }
}

}  // namespace adacsh::bench
