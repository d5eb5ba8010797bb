// Prints the longest request to a full RAM tier during its growth and during each command.
// Usage: bench_stalls [MIB [AREAS]]   The cache is a DATASPACE of 2048 MiB in 2 areas by default.

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstring>
#include <thread>

#include <fmt/core.h>

#include "adacsh/base/hash.hpp"
#include "adacsh/session/control.hpp"
#include "spaces/registry.hpp"

namespace adacsh::bench {
namespace {

using Stopwatch = std::chrono::steady_clock;
constexpr std::uint64_t page = 4096;

double milliseconds_of(const auto& work) {
  const auto start = Stopwatch::now();
  work();
  return std::chrono::duration<double, std::milli>(Stopwatch::now() - start).count();
}

class ZeroDevice final : public Device {
 public:
  std::string name() const override { return "zeros"; }
  std::uint64_t size_bytes() const override { return 4 * tib; }
  std::uint32_t sector_bytes() const override { return page; }
  Result<> read(ByteOffset /*offset*/, std::span<std::byte> into) override {
    std::memset(into.data(), 0, into.size());
    return {};
  }
  Result<> write(ByteOffset /*offset*/, std::span<const std::byte> /*from*/) override { return {}; }
  Result<> trim(ByteOffset /*offset*/, std::uint64_t /*bytes*/) override { return {}; }
  Result<> flush() override { return {}; }
};

class SkippingClock final : public Clock {
 public:
  Time now() const override { return Time{} + Seconds{seconds.load()}; }
  std::atomic<int> seconds = 0;
};

/// Volume 1 fills the cache, and the commands aim at it. Volume 2 has the timed requests.
class StallBench {
 public:
  StallBench(std::uint64_t bytes, std::uint32_t areas) : blocks_(bytes / page) {
    RamSettings settings{.cache = true, .activate = true, .mode = CachingMode::file};
    settings.files = {file(1, 1), file(2, 1)};
    settings.max_areas = areas;
    settings.tuning.data_unit_bytes = bytes / areas;
    Host host{.spaces = SpaceRegistry().provider(), .clock = clock_, .timer_thread = false};
    host.geometry.data = {page, 32};
    session_ = SessionControl::open(settings, host).value();
    bulk_ = session_->attach(bulk_device_).value();
    timed_ = session_->attach(std::make_shared<ZeroDevice>()).value();
  }

  void run() {
    fmt::print("{:<32}{:>12}{:>22}\n", "", "took, ms", "longest request, ms");
    measure("growth", [&] {
      while (session_->statistics().spaces.at(0).evictions == 0)
        std::this_thread::sleep_for(std::chrono::milliseconds{20});
    });
    measure("no command", [] { std::this_thread::sleep_for(std::chrono::milliseconds{200}); });
    for (const Replacement policy : {Replacement::s3fifo, Replacement::adaptive}) {
      command(fmt::format("CSET replacement={}", name_of(policy)),
              Retune{[=](Tuning& tuning) { tuning.replacement = policy; }});
    }
    measure("CSUM", [&] { session_->statistics(); });
    measure("CCURVE", [&] { session_->miss_curves(); });
    command("CRESET", ResetCounters{});
    measure("trim of a volume", [&] { bulk_->trim(ByteOffset{0}, bulk_->size_bytes()).value(); });
    measure("invalidation", [&] { SessionControl::invalidate(*session_, *bulk_device_); });
    command("CFDISABLE", ChangeFiles{Action::disable, {{{1, 1}}}});
    session_->command(ChangeFiles{Action::enable, {{{1, 1}}}}).value();
    command("CFILE with a new class", AddFiles{{file(1, 2)}});
    AddFiles many;
    for (std::uint16_t n = 3; n <= number(max_file_number); ++n) many.files.push_back(file(n, 3));
    command("CFILE for 5000 files", many);
    measure("CCTIMEOUT of idle areas", [&] {
      for (int check = 0; check < 3; ++check) {
        clock_->seconds += 7200;
        session_->run_timers();
      }
    });
    command("CFDELETE of all files", ChangeFiles{Action::remove, {}});
  }

 private:
  static FileDefinition file(std::uint16_t n, std::uint8_t service_class) {
    return {FileNumber{n}, Component::data, ServiceClass{service_class}, SpaceType::dataspace};
  }
  static void read(Volume& volume, std::uint64_t block) {
    alignas(64) std::array<std::byte, page> bytes;
    volume.read(ByteOffset{block * page}, bytes).value();
  }

  void command(const std::string& name, const Command& command) {
    measure(name, [&] { session_->command(command).value(); });
  }

  /// Fills the cache in random order, and then runs `work` beside hits and fills in turn.
  void measure(const std::string& name, const auto& work) {
    const auto is_full = [&] {
      return session_->statistics().files.at(0).usage.blocks > blocks_ / 2;
    };
    if (name != "growth" && !is_full()) {
      for (std::uint64_t n = 0; n < blocks_; ++n) read(*bulk_, scramble(n) % (tib / page));
    }
    double longest = 0;
    std::jthread client([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); ++sequence_) {
        const std::uint64_t block = sequence_ % 2 == 0 ? sequence_ % 64 : sequence_;
        longest = std::max(longest, milliseconds_of([&] { read(*timed_, block); }));
      }
    });
    const double took = milliseconds_of(work);
    client = {};
    fmt::print("{:<32}{:>12.1f}{:>22.1f}\n", name, took, longest);
  }

  std::uint64_t blocks_;
  std::uint64_t sequence_ = 0;
  std::shared_ptr<SkippingClock> clock_ = std::make_shared<SkippingClock>();
  std::shared_ptr<Device> bulk_device_ = std::make_shared<ZeroDevice>();
  std::unique_ptr<Session> session_;
  std::unique_ptr<Volume> bulk_, timed_;
};

}  // namespace
}  // namespace adacsh::bench

int main(int argc, char** argv) try {
  const std::uint64_t mebibytes = argc > 1 ? std::stoul(argv[1]) : 2048;
  const auto areas = static_cast<std::uint32_t>(argc > 2 ? std::stoul(argv[2]) : 2);
  adacsh::bench::StallBench(mebibytes * adacsh::mib, areas).run();
  return 0;
} catch (const std::bad_expected_access<adacsh::Error>& failure) {
  std::fprintf(stderr, "bench_stalls: %s\n", failure.error().text.c_str());
  return 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "bench_stalls: %s\n", error.what());
  return 1;
}
