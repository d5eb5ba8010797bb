#include <atomic>
#include <cerrno>
#include <thread>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "tests/simulation/crash_run.hpp"
#include "tests/simulation/crash_site.hpp"
#include "tests/simulation/workload.hpp"

namespace adacsh::test {
namespace {

constexpr std::uint64_t clients = 3;

class ThreadedRun {
 public:
  ThreadedRun(std::uint64_t seed, PlantedFault fault) : seed_(seed), fault_(fault), random_(seed) {
    tuning_.mode = all_engine_modes[seed % all_engine_modes.size()];
  }

  Result<Crashes> run(int rounds) {
    site_ = ADACSH_TRY(CrashSite::build(random_, fault_, seed_ % 8 == 0));
    for (int round = 0; round < rounds; ++round) {
      ADACSH_TRY(run_until_disks_stop());
      ADACSH_TRY(check_crashes());
    }
    return crashes_;
  }

 private:
  /// The clients own stripes in turn. A stripe is no whole count of blocks, so they share blocks.
  std::vector<SectorRange> stripes_of(std::uint64_t client, const SectorModel& model) const {
    const std::uint64_t stripe = seed_ % 3 == 0 ? 92 : 12;
    const std::uint64_t sectors = model.all().count;
    std::vector<SectorRange> own;
    for (std::uint64_t first = client * stripe; first < sectors; first += clients * stripe) {
      own.push_back({first, std::min(stripe, sectors - first)});
    }
    return own;
  }

  Result<> run_client(std::uint64_t client, const ClientVolumes& volumes, Random random) {
    for (int n = 0; n < 2000 && !stopped(); ++n) {
      const std::size_t origin = random() % 4 == 0 ? 1 : 0;
      const std::vector<SectorRange> own = stripes_of(client, site_.models[origin]);
      if (own.empty()) continue;
      SectorRange range = own[random() % own.size()];
      if (random() % 2 == 0) {
        const std::uint64_t skipped = random() % range.count;
        range = {range.first + skipped, 1 + random() % (range.count - skipped)};
      }
      Result<> result =
          random_request(volumes[origin], site_.models[origin], range, own, version_++, random);
      if (!result && (result.error().code == wrong_bytes || !stopped())) return result;
    }
    return {};
  }

  /// Drains and switches the mode beside the clients, so that they meet blocks on their way to the
  /// origin, and marks that rise and fall.
  void operate(Engine& engine) {
    EngineTuning tuning = tuning_;
    for (int n = 0; n < 20 && !stopped(); ++n) {
      std::this_thread::sleep_for(std::chrono::microseconds{random_() % 500});
      if (random_() % 3 != 0) {
        std::ignore = engine.drain();  // It fails once the disks have stopped.
        continue;
      }
      tuning.mode = tuning.mode == EngineMode::wb ? tuning_.mode : EngineMode::wb;
      std::ignore = engine.retune(tuning);
    }
  }

  bool stopped() const { return requests_left_ <= 0; }

  Result<> run_until_disks_stop() {
    randomise_tuning(tuning_, random_);
    tuning_.autocommit_time = std::chrono::milliseconds{1};
    tuning_.cleaning.acp_wake_up = std::chrono::milliseconds{1};
    tuning_.cleaning.acp_max_lines = random_() % 2 == 0 ? 3 : 100;
    tuning_.cleaning.max_bytes_in_flight = random_() % 3 * 8 * kib;
    requests_left_ = INT64_MAX;
    for (SimDisk* disk : site_.disks()) {
      disk->before = [this](const SimDisk::Request& /*request*/) -> Result<> {
        if (requests_left_-- <= 0) return fail(EIO, "the machine has stopped");
        std::this_thread::yield();
        return {};
      };
    }
    const auto engine = ADACSH_TRY(site_.open(tuning_, 0, {}));
    const auto volumes =
        ADACSH_TRY(ClientVolumes::open(*engine, site_.origins.size(), seed_ % 2 == 1, fault_));
    // A sector that a crash has left open is settled by its first read, which is durable.
    for (std::size_t n = 0; n < site_.origins.size(); ++n) {
      std::vector<std::byte> bytes(site_.origins[n]->size_bytes());
      ADACSH_TRY(volumes[n].read(ByteOffset{0}, bytes));
      ADACSH_TRY(site_.models[n].observe(0, bytes));
    }

    requests_left_ = static_cast<std::int64_t>(10 + random_() % 400);
    std::array<Result<>, clients> results;
    {
      std::vector<std::jthread> threads;
      threads.reserve(clients);
      for (std::uint64_t client = 0; client < clients; ++client) {
        threads.emplace_back([&, client, seed = random_()] {
          results[client] = run_client(client, volumes, Random(seed));
        });
      }
      if (random_() % 2 == 0) operate(*engine);
    }
    for (const Result<>& result : results) ADACSH_TRY(result);
    return {};
  }

  Result<> check_crashes() {
    ++crashes_.kills;
    ADACSH_TRY(site_.after_kill().recover_and_check(0));
    for (int n = 0; n < 3; ++n) {
      ++crashes_.power_cuts;
      ADACSH_TRY(site_.after_power_cut(random_).recover_and_check(0));
    }
    CrashSite next = site_.after_power_cut(random_);
    site_ = !next.has_torn_mark() && random_() % 2 == 0 ? std::move(next) : site_.after_kill();
    return {};
  }

  const std::uint64_t seed_;
  const PlantedFault fault_;
  Random random_;
  EngineTuning tuning_;
  CrashSite site_;
  std::atomic<std::int64_t> requests_left_ = 0;
  std::atomic<SectorModel::Version> version_ = CrashSite::first_free_version;
  Crashes crashes_;
};

}  // namespace

Result<Crashes> run_threads_with_crashes(std::uint64_t seed, int rounds, PlantedFault fault) {
  Result<Crashes> result = ThreadedRun(seed, fault).run(rounds);
  if (!result) result.error().text = fmt::format("seed {}: {}", seed, result.error().text);
  return result;
}

}  // namespace adacsh::test
