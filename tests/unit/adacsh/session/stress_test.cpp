#include <cstdlib>
#include <random>
#include <thread>

#include "rig.hpp"

namespace adacsh::test {
namespace {

/// Threads that read, write and evict, while another changes everything under them.
struct Stress : Rig {
  using Random = std::mt19937;

  Stress() {
    settings.max_areas = 3;
    settings.work2_percent = 50;
    settings.work3_percent = 100;
    settings.tuning.timeout = Seconds{60};
    settings.tuning.retry = Seconds{60};
    host.reports_evictions = true;
  }

  static BlockAddress any_block(Random& random) {
    const Component component = all_components[random() % 3];
    // Half of the requests go to a few blocks, so that they meet.
    return {component, Rabn{random() % 2 == 0 ? 59 + random() % 6 : 21 + random() % 76}};
  }

  /// Reads up to three blocks. A write that is under way may show, so one version ahead is right.
  void read_and_verify(BlockAddress first, Random& random) {
    const std::size_t bytes = block_bytes(first.component);
    std::vector<std::uint32_t> before(random() % 4 == 0 ? 3 : 1);
    const auto address = [&](std::size_t n) {
      return BlockAddress{first.component, first.rabn + n};
    };
    for (std::size_t n = 0; n < before.size(); ++n) before[n] = version(address(n));
    std::vector<std::byte> read(before.size() * bytes);
    if (!session->read(first, read, random() % 4 == 0 ? Access::physical : Access::random))
      ++faults;
    for (std::size_t n = 0; n < before.size(); ++n) {
      const auto seen = version_in(std::span(read).subspan(n * bytes, bytes), address(n));
      if (!seen || *seen < before[n] || *seen > version(address(n)) + 1) ++faults;
    }
  }

  void use_blocks(Random random, int steps) {
    for (int step = 0; step < steps; ++step) {
      const BlockAddress address = any_block(random);
      const auto dice = random() % 10;
      if (dice < 6) {
        read_and_verify(address, random);
        continue;
      }
      const std::lock_guard in_pool(pool_locks[number(address.rabn) % pool_locks.size()]);
      std::vector<std::byte> block(block_bytes(address.component));
      stamp(block, address, version(address) + (dice < 8 ? 0 : 1));
      if (!(dice < 8 ? session->offer(address, block) : session->write(address, block))) ++faults;
      if (dice >= 8) ++version(address);
    }
  }

  static void retune_at_random(Tuning& tuning, Random& random) {
    tuning.placement = all_placements[random() % all_placements.size()];
    tuning.replacement = all_replacements[random() % all_replacements.size()];
    tuning.read_ahead_buffers = static_cast<std::uint32_t>(random() % 3);
    tuning.data_unit_bytes = min_unit_bytes + random() % 50'000;
    tuning.demand_level = random() % 2 == 0 ? 0 : 100;
    tuning.timeout = Seconds{60 + random() % 3};
  }

  Command any_command(Random& random) const {
    const SpaceType space = all_space_types[random() % 3];
    const auto file = static_cast<std::uint16_t>(1 + random() % 4);
    const auto service_class = static_cast<std::uint8_t>(1 + random() % 5);
    const BlockAddress first{all_components[random() % 2], Rabn{21 + 20 * (random() % 4)}};
    const auto some_id = static_cast<std::uint32_t>(3 + random() % 200);
    switch (random() % 12) {
      case 0:
        return ChangeRanges{Action::disable, only(1 + random() % 4)};
      case 1:
        return ChangeRanges{Action::remove, {{{some_id, some_id + 20}}}};
      case 2:
        return MoveRanges{{}, space};
      case 3:
        return AddRanges{{range(first, number(first.rabn) + 19, space)}};
      case 4:
        return AddFiles{
            {data_file(file, service_class, space), {FileNumber{file}, Component::asso}}};
      case 5:
        return ChangeFiles{random() % 2 == 0 ? Action::disable : Action::remove, only(file)};
      case 6:
        return Retune{[&](Tuning& tuning) { retune_at_random(tuning, random); }};
      case 7:
        return FlushAll{};
      case 8:
        return ChangeFiles{Action::enable, {}};
      default:
        return ChangeRanges{Action::enable, {}};
    }
  }

  void lay_out_files(std::uint64_t turn) {
    for (std::uint16_t file = 1; file <= 4; ++file) {
      const std::uint64_t first = 21 + 20 * ((file + turn) % 4);
      catalog->set(file, {up_to(data(first), first + 19), up_to(asso(first), first + 19)});
    }
  }

  void interfere(const std::stop_token& stop, Random random) {
    while (!stop.stop_requested()) {
      commands_done += session->command(any_command(random)) ? 1 : 0;
      spaces.exhausted = random() % 8 == 0;
      if (random() % 4 == 0) wait(static_cast<int>(random() % 120));
      if (random() % 16 == 0) lay_out_files(random());
      if (random() % 16 == 0) session->release(std::array{up_to(data(1 + random() % 90), 90)});
      if (session->statistics().cache.bytes_allocated > 16 * mib) ++faults;
      std::this_thread::sleep_for(std::chrono::microseconds(300));
    }
  }

  void run(unsigned seed) {
    {
      const std::jthread operator_thread([&](const auto& stop) { interfere(stop, Random(seed)); });
      for (unsigned round = 0; round == 0 || commands_done < 150; ++round) {
        std::vector<std::jthread> users;
        for (unsigned n = 1; n <= 10; ++n) {
          users.emplace_back([=, this] { use_blocks(Random(seed + 100 * round + n), 1500); });
        }
      }
    }
    CHECK(faults == 0);
    CHECK(statistics().cache.reads > 0);
    command(FlushAll{});
    for (std::uint64_t rabn = 21; rabn <= 100; ++rabn) REQUIRE(is_current_on_disk(work(rabn)));
    session.reset();
    CHECK(spaces.live_areas == 0);
  }

  std::array<std::mutex, 16> pool_locks;
  std::atomic<int> faults = 0, commands_done = 0;
};

/// ADACSH_SEED picks another run.
unsigned stress_seed() {
  const char* const text = secure_getenv("ADACSH_SEED");
  return text == nullptr ? 1 : static_cast<unsigned>(std::stoul(text));
}

}  // namespace

TEST_CASE_FIXTURE(Stress, "no wrong byte under commands, timeouts and failures: ranges") {
  settings.ranges = {range(data(21), 60), range(data(61), 100), range(asso(41), 80)};
  open();
  run(stress_seed());
}

TEST_CASE_FIXTURE(Stress, "no wrong byte under commands, timeouts and failures: files") {
  lay_out_files(0);
  open_with_files({data_file(1, 1), data_file(2, 3), data_file(3, 5, SpaceType::extended)});
  run(stress_seed());
}

TEST_CASE_FIXTURE(Stress, "a hit beside writes of its block is never torn, and is always counted") {
  settings.ranges = {range(data(1), 300)};
  settings.tuning.placement = Placement::read;
  open();
  write(data(1));
  std::atomic<std::uint64_t> hit_count = 0;
  std::jthread reader([&](const std::stop_token& stop) {
    std::vector<std::byte> block(5064);
    while (!stop.stop_requested()) {
      if (!session->try_read(data(1), block)) continue;
      ++hit_count;
      if (!version_in(block, data(1))) ++faults;
    }
  });
  for (int writes = 0; writes < 20'000 || hit_count < 1000; ++writes) write(data(1));
  reader = {};
  CHECK(faults == 0);
  CHECK(statistics().cache.reads == hit_count);
}

}  // namespace adacsh::test
