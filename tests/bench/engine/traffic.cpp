// What reaches a full cache's device for each byte that clients write.

#include <atomic>
#include <iostream>
#include <random>

#include "adacsh/base/aligned_buffer.hpp"
#include "ram_device.hpp"

namespace adacsh::bench {
namespace {

class CountingDevice final : public RamDevice {
 public:
  using RamDevice::RamDevice;
  std::atomic<std::uint64_t> bytes = 0, writes = 0, flushes = 0;

 private:
  Result<> do_write(ByteOffset offset, std::span<const std::byte> from) override {
    bytes += from.size();
    ++writes;
    return RamDevice::do_write(offset, from);
  }
  /// The kernel joins the pieces of a batch that follow each other on the device.
  Result<> do_write_batch(std::span<const WritePiece> pieces) override {
    for (std::size_t n = 1; n < pieces.size(); ++n) {
      if (pieces[n - 1].offset + pieces[n - 1].bytes.size() == pieces[n].offset) --writes;
    }
    return RamDevice::do_write_batch(pieces);
  }
  Result<> do_flush() override {
    ++flushes;
    return {};
  }
};

struct Writes {
  std::string_view title;
  std::uint64_t bytes, between_flushes;
  std::uint64_t data_percent;  ///< Of the cache's size.
  double goal;
};

void measure_writes(const std::filesystem::path& directory, std::uint64_t size_bytes,
                    const Writes& load) {
  const auto cache = std::make_shared<CountingDevice>(size_bytes);
  const auto engine =
      open_engine(cache, origin_on(std::make_shared<RamDevice>(2 * size_bytes), directory));
  const auto volume = engine->volume(VolumeNumber{1});
  const AlignedBuffer buffer(load.bytes);
  std::mt19937_64 random(load.bytes);
  const auto somewhere = [&](std::uint64_t within) {
    return ByteOffset{random() % (within / load.bytes) * load.bytes};
  };
  const auto write = [&](std::uint64_t count) {
    for (std::uint64_t n = 1; n <= count; ++n) {
      need(volume->write(somewhere(size_bytes / 100 * load.data_percent), buffer.bytes()));
      if (n % load.between_flushes == 0) need(volume->flush());
    }
  };
  const std::uint64_t count = 2 * size_bytes / load.bytes;
  for (std::uint64_t n = 0; n < count; ++n)
    need(volume->read(somewhere(2 * size_bytes), buffer.bytes()));
  write(count);

  engine->reset_counters();
  cache->bytes = cache->flushes = 0;
  write(count);
  // A write that has passed the cache by does not count.
  const auto cached = static_cast<double>(engine->statistics().value().counters.writes.serviced());
  fmt::print("{:<42} {:>4} MiB  bytes a byte {:.3f}  target {:.2f}  flushes a write {:.3f}\n",
             load.title, size_bytes / mib,
             static_cast<double>(cache->bytes) / cached / static_cast<double>(load.bytes),
             load.goal, static_cast<double>(cache->flushes) / cached);
}

}  // namespace

void measure_traffic(const std::filesystem::path& directory) {
  for (const Writes& load : {Writes{"64 KiB overwrites", 64 * kib, UINT64_MAX, 40, 1.05},
                             Writes{"4 KiB writes, a flush every 256", 4 * kib, 256, 200, 1.2},
                             Writes{"8 KiB writes, a flush every 256", 8 * kib, 256, 200, 1.2},
                             Writes{"a 4 KiB write and a flush", 4 * kib, 1, 200, 2.2}}) {
    for (const std::uint64_t size_bytes : {64 * mib, gib})
      measure_writes(directory, size_bytes, load);
  }
}

void measure_trace(const std::filesystem::path& directory) {
  const auto cache = std::make_shared<CountingDevice>(128 * mib);
  const auto engine = open_engine(cache, scratch_origin(directory, 1024 * gib, Blocks::sparse));
  const auto volume = engine->volume(VolumeNumber{1});
  const AlignedBuffer buffer(32 * mib);
  cache->bytes = cache->writes = cache->flushes = 0;
  std::uint64_t requests = 0, first = 0, count = 0;
  for (char kind = 0, comma = 0; std::cin >> kind >> comma >> first >> comma >> count; ++requests) {
    const auto bytes = buffer.bytes().first(std::min(count * block, buffer.bytes().size()));
    const ByteOffset offset{first * block};
    need(kind == 'W' ? volume->write(offset, bytes) : volume->read(offset, bytes));
  }
  need(engine->drain());
  const EngineCounters counters = engine->statistics().value().counters;
  fmt::print(
      "{} requests, {} of them bypassed: {} writes of {} MiB in all, and {} flushes of the cache "
      "device\n",
      requests, counters.reads.bypassed + counters.writes.bypassed, cache->writes.load(),
      cache->bytes / mib, cache->flushes.load());
}

}  // namespace adacsh::bench
