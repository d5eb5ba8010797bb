#include <algorithm>
#include <mutex>
#include <thread>

#include "adacsh/base/aligned_buffer.hpp"
#include "bench.hpp"

namespace adacsh::bench {
namespace {

constexpr std::uint64_t drained_bytes = 256 * mib;

/// Takes one write at a time, at a set rate and with 4 ms for a seek of over 16 MiB, and keeps
/// nothing.
class ModelDisk final : public Origin {
 public:
  explicit ModelDisk(double bytes_a_second) : bytes_a_second_(bytes_a_second) {}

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

void compare_drain(std::string_view title, const std::filesystem::path& directory,
                   const std::shared_ptr<Origin>& origin) {
  constexpr int rounds = 3;
  const auto engine = open_engine(scratch_device(directory, gib, Blocks::written), origin);
  double bare_seconds = 0;
  double drain_seconds = 0;
  for (int round = 0; round < rounds; ++round) {
    bare_seconds += seconds_of([&] { write_in_order(*origin); });
    write_in_order(*engine->volume(VolumeNumber{1}));
    drain_seconds += seconds_of([&] { need(engine->drain()); });
  }
  const auto mebibytes =
      static_cast<double>(engine->statistics().value().counters.cleaned_bytes) / mib;
  fmt::print("{:<28} origin {:>5.0f} MiB/s  drain {:>5.0f} MiB/s  ratio {:.2f}  target 0.80\n",
             title, mebibytes / bare_seconds, mebibytes / drain_seconds,
             bare_seconds / drain_seconds);
}

}  // namespace

void measure_drain(const std::filesystem::path& directory) {
  compare_drain("drain to a modelled disk", directory, std::make_shared<ModelDisk>(500.0 * mib));
  compare_drain("drain within one device", directory,
                scratch_origin(directory, drained_bytes, Blocks::written));
}

}  // namespace adacsh::bench
