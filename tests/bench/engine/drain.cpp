#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>
#include <random>
#include <thread>

#include "adacsh/base/aligned_buffer.hpp"
#include "bench.hpp"

namespace adacsh::bench {
namespace {

constexpr std::uint64_t drained_bytes = 256 * mib;

/// An origin that keeps nothing.
class ModelOrigin : public Origin {
 public:
  std::string name() const override { return "model"; }
  std::string location() const override { return name(); }
  std::uint64_t size_bytes() const override { return drained_bytes; }
  std::uint32_t sector_bytes() const override { return 512; }
  Result<OriginState> inspect() override { return OriginState{.identity = name()}; }
  Result<> store_mark(const Mark& /*mark*/) override { return {}; }
  Result<> read(ByteOffset /*offset*/, std::span<std::byte> /*into*/) override {
    return fail(EIO, "write-only");
  }
  Result<> flush() override { return {}; }
};

/// Takes any number of requests at once, and 2 ms for each.
class DistantOrigin final : public ModelOrigin {
 public:
  static constexpr std::chrono::milliseconds latency{2};

  Result<> write(ByteOffset /*offset*/, std::span<const std::byte> /*from*/) override {
    return flush();
  }
  Result<> write_batch(std::span<const WritePiece> /*pieces*/) override { return flush(); }
  Result<> flush() override {
    std::this_thread::sleep_for(latency);
    return {};
  }
};

/// Takes one write at a time, at a set rate and with 4 ms for a seek of over 16 MiB.
class ModelDisk final : public ModelOrigin {
 public:
  explicit ModelDisk(double bytes_a_second) : bytes_a_second_(bytes_a_second) {}

  Result<> write(ByteOffset offset, std::span<const std::byte> from) override {
    const std::scoped_lock lock(mutex_);
    const std::uint64_t distance =
        std::max(number(offset), head_) - std::min(number(offset), head_);
    head_ = number(offset) + from.size();
    std::this_thread::sleep_for(std::chrono::duration<double>(
        static_cast<double>(from.size()) / bytes_a_second_ + (distance > 16 * mib ? 0.004 : 0)));
    return {};
  }

 private:
  double bytes_a_second_;
  std::mutex mutex_;
  std::uint64_t head_ = 0;
};

void write_in_order(Device& device) {
  const AlignedBuffer buffer(mib);
  std::ranges::fill(buffer.bytes(), std::byte{1});
  for (std::uint64_t at = 0; at < drained_bytes; at += mib)
    need(device.write(ByteOffset{at}, buffer.bytes()));
  need(device.flush());
}

/// What a drain has to do at the least: it reads on one device and writes on the other, in turns
/// that overlap.
void copy_in_order(Device& from, Device& to) {
  std::atomic<std::uint64_t> next = 0;
  const auto work = [&] {
    const AlignedBuffer buffer(mib);
    for (std::uint64_t n = next++; n < drained_bytes / mib; n = next++) {
      need(from.read(ByteOffset{n * mib}, buffer.bytes()));
      need(to.write(ByteOffset{n * mib}, buffer.bytes()));
    }
  };
  {
    const std::array threads{std::jthread(work), std::jthread(work), std::jthread(work),
                             std::jthread(work)};
  }
  need(to.flush());
}

void compare_drain(std::string_view title, const std::filesystem::path& cache_directory,
                   const std::shared_ptr<Origin>& origin) {
  constexpr int rounds = 5;
  const auto cache = scratch_device(cache_directory, gib, Blocks::written);
  const auto engine = open_engine(cache, origin);
  std::vector<Round> against_writes;
  std::vector<Round> against_copy;
  for (int round = 0; round < rounds; ++round) {
    write_in_order(*engine->volume(VolumeNumber{1}));
    const double writes = seconds_of([&] { write_in_order(*origin); });
    const double drain = seconds_of([&] { need(engine->drain()); });
    against_writes.push_back({writes, drain});
    against_copy.push_back({seconds_of([&] { copy_in_order(*cache, *origin); }), drain});
  }
  const double mebibytes =
      static_cast<double>(engine->statistics().value().counters.cleaned_bytes) / mib / rounds;
  const Round writes = median_of(against_writes);
  const Round copy = median_of(against_copy);
  fmt::print("{:<28} origin {:>5.0f} MiB/s  drain {:>5.0f} MiB/s  ratio {:.2f}  target 0.80\n",
             title, mebibytes / writes.bare, mebibytes / writes.engine,
             writes.bare / writes.engine);
  fmt::print("{:<28} copy   {:>5.0f} MiB/s  drain {:>5.0f} MiB/s  ratio {:.2f}\n",
             "  against a bare copy", mebibytes / copy.bare, mebibytes / copy.engine,
             copy.bare / copy.engine);
}

/// Every other block is dirty, and their places on the cache device are in no order.
void drain_scattered(std::string_view title, const std::filesystem::path& cache_directory) {
  std::vector<std::uint64_t> offsets;
  for (std::uint64_t at = 0; at < drained_bytes; at += 2 * block) offsets.push_back(at);
  std::ranges::shuffle(offsets, std::mt19937(std::random_device()()));
  const auto engine = open_engine(scratch_device(cache_directory, gib, Blocks::written),
                                  std::make_shared<DistantOrigin>());
  const auto volume = engine->volume(VolumeNumber{1});
  const AlignedBuffer buffer(block);
  std::ranges::fill(buffer.bytes(), std::byte{1});
  for (const std::uint64_t at : offsets) need(volume->write(ByteOffset{at}, buffer.bytes()));
  need(volume->flush());

  const double blocks_a_second =
      static_cast<double>(offsets.size()) / seconds_of([&] { need(engine->drain()); });
  fmt::print("{:<28} over 2 ms           drain {:>5.0f} MiB/s  in flight {:.0f}  target 64\n",
             title, blocks_a_second * block / mib,
             blocks_a_second * std::chrono::duration<double>(DistantOrigin::latency).count());
}

}  // namespace

void measure_drain(const std::filesystem::path& directory) {
  drain_scattered("scattered 4K blocks", directory);
  drain_scattered("  from /dev/shm", "/dev/shm");
  compare_drain("drain to a modelled disk", directory, std::make_shared<ModelDisk>(500.0 * mib));
  compare_drain("drain from /dev/shm", "/dev/shm",
                scratch_origin(directory, drained_bytes, Blocks::written));
  compare_drain("drain within one device", directory,
                scratch_origin(directory, drained_bytes, Blocks::written));
}

}  // namespace adacsh::bench
