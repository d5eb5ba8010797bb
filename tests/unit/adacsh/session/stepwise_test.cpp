// Growth and commands in a space that is too large for one step.

#include <algorithm>
#include <future>
#include <random>
#include <semaphore>
#include <thread>

#include "adacsh/base/wait_hook.hpp"
#include "adacsh/cache/gradual_space.hpp"
#include "rig.hpp"

namespace adacsh::test {
namespace {

constexpr std::uint64_t small_block_bytes = 4096;

/// Hands out areas whose pieces of 16 blocks are backed one for each permit.
class PermitSpace final : public Space, public GradualSpace {
 public:
  static constexpr std::uint64_t piece_bytes = 16 * small_block_bytes;

  explicit PermitSpace(std::shared_ptr<Space> inner) : inner_(std::move(inner)) {}
  Result<std::unique_ptr<Area>> allocate(std::uint64_t unit_bytes) override {
    return inner_->allocate(unit_bytes);
  }
  Result<std::unique_ptr<Area>> allocate_area(std::uint64_t unit_bytes, Backing* rest) override {
    *rest = {piece_bytes, [this, done = piece_bytes]() mutable -> Result<Backing::Progress> {
               permits.acquire();
               if (fails) return fail(ENOMEM, "the test has no more pages");
               return Backing::Progress{done += piece_bytes};
             }};
    return allocate(unit_bytes);
  }

  std::counting_semaphore<> permits{0};
  std::atomic<bool> fails = false;

 private:
  std::shared_ptr<Space> inner_;
};

/// Two volumes, whose blocks start with their number.
struct LargeRig : Rig {
  explicit LargeRig(std::uint64_t area_blocks = 2048) {
    host.data_sets.clear();
    host.work_parts.reset();
    host.geometry.data = {small_block_bytes, 8};
    settings.mode = CachingMode::file;
    settings.files = {data_file(1, 1), data_file(2, 1)};
    settings.tuning.data_unit_bytes = area_blocks * small_block_bytes;
  }
  void start() {
    volumes = {};
    open();
    for (std::unique_ptr<Volume>& volume : volumes) {
      const auto device = std::make_shared<MemoryDevice>(4096 * small_block_bytes);
      for (std::uint64_t block = 0; block < 4096; ++block)
        std::memcpy(&device->bytes()[block * small_block_bytes], &block, sizeof block);
      volume = must(session->attach(device));
    }
  }
  /// Reads blocks, and returns how many were hits.
  std::uint64_t read(std::size_t volume, std::uint64_t first, std::uint64_t count) const {
    std::uint64_t found = 0;
    for (std::uint64_t block = first; block < first + count; ++block) {
      std::uint64_t word = 0;
      const auto bytes = std::as_writable_bytes(std::span(&word, 1));
      const ByteOffset offset{block * small_block_bytes};
      const bool hit = volumes.at(volume)->read_cached(Access::random, offset, bytes) > 0;
      if (!hit) must(volumes.at(volume)->read(offset, bytes));
      REQUIRE(word == block);
      found += hit ? 1 : 0;
    }
    return found;
  }

  std::array<std::unique_ptr<Volume>, 2> volumes;
};

/// Runs a function at this thread's first wait, which for a lone thread is a pause between steps.
class AtFirstPause final : public WaitHook {
 public:
  explicit AtFirstPause(std::function<void()> run) : run_(std::move(run)) {}

 private:
  void on_wait() noexcept override { run_(); }
  std::function<void()> run_;
};

}  // namespace

TEST_CASE_FIXTURE(LargeRig, "requests are served between the steps of a command") {
  start();
  read(0, 0, 4000);
  read(1, 0, 10);
  std::function<void()> work;
  std::uint64_t left = 0;
  SUBCASE("CFILE") {
    work = [&] { command(AddFiles{{data_file(1, 2)}}); };
  }
  SUBCASE("CFDISABLE") {
    work = [&] { command(ChangeFiles{Action::disable, only(1)}); };
  }
  SUBCASE("trim") {
    work = [&] { must(volumes[0]->trim(ByteOffset{0}, volumes[0]->size_bytes())); };
  }
  SUBCASE("replacement") {
    work = [&] { retune([](Tuning& tuning) { tuning.replacement = Replacement::lru; }); };
    left = 4000;
  }
  std::uint64_t blocks_at_pause = 0;
  std::uint64_t hits_at_pause = 0;
  const AtFirstPause pause([&] {
    blocks_at_pause = session->statistics().files[0].usage.blocks;
    hits_at_pause = read(1, 0, 20);
  });
  work();
  CHECK(blocks_at_pause > 2000);
  CHECK(hits_at_pause == 10);
  CHECK(read(1, 0, 20) == 20);
  CHECK(statistics().files[0].usage.blocks == left);
}

TEST_CASE_FIXTURE(LargeRig, "a file that is being emptied takes no new block") {
  start();
  read(0, 0, 4000);
  const AtFirstPause pause([&] { read(0, 0, 4096); });
  command(ChangeFiles{Action::remove, only(1)});
  CHECK_FALSE(WaitHook::is_armed());
  CHECK(statistics().cache.blocks == 0);
}

TEST_CASE_FIXTURE(LargeRig, "an area that took the slots of a released one is handed over right") {
  start();
  read(0, 0, 2048);
  wait(3600);
  read(1, 0, 2048);
  wait(3600);
  REQUIRE(statistics().spaces[0].areas == 1);
  CHECK(read(0, 3000, 100) == 0);
  REQUIRE(statistics().spaces[0].areas == 2);
  CHECK(read(1, 0, 2048) == 2048);

  Handover handover = SessionControl::hand_over(*session);
  // The areas go oldest first, whatever slots they had.
  const auto first = std::ranges::find(handover.blocks, 3000, &Handover::Block::position);
  CHECK(first->slot == 2048);
  start();
  CHECK(SessionControl::take_over(*session, std::move(handover)) == 2148);
  CHECK(read(0, 3000, 100) + read(1, 0, 2048) == 2148);
}

TEST_CASE_FIXTURE(LargeRig, "reads give the last write while commands go through their steps") {
  settings.tuning.read_ahead_buffers = 2;
  settings.max_areas = 3;
  start();
  std::atomic<int> wrong = 0;
  std::atomic<std::uint64_t> requests = 0;
  // Each client writes every other block of both volumes, and reads runs that cover the other's.
  const auto client = [&](const std::stop_token& stop, std::uint64_t own) {
    std::mt19937_64 random(own);
    std::vector<std::uint64_t> written(std::size_t{2} * 4096);
    std::vector<std::uint64_t> words(5 * small_block_bytes / 8);
    for (; !stop.stop_requested(); ++requests) {
      const std::size_t n = random() % 2;
      const std::uint64_t block = random() % 2045 * 2 + own;
      const ByteOffset offset{block * small_block_bytes};
      const Access access = random() % 4 == 0 ? Access::physical : Access::random;
      std::uint64_t& version = written[n * 4096 + block];
      if (random() % 3 == 0 &&
          !volumes[n]->write(offset + 8, std::as_bytes(std::span(&++version, 1))))
        ++wrong;
      if (!volumes[n]->read_as(access, offset, std::as_writable_bytes(std::span(words)))) ++wrong;
      for (std::uint64_t at = 0; at < 5; ++at) {
        if (words[at * 512] != block + at) ++wrong;
        if (at % 2 == 0 && words[at * 512 + 1] != written[n * 4096 + block + at]) ++wrong;
      }
    }
  };
  {
    const std::array clients{std::jthread(client, 0), std::jthread(client, 1)};
    const auto let_clients_run = [&] {
      for (const std::uint64_t end = requests + 1000; requests < end;) std::this_thread::yield();
    };
    for (const Replacement replacement : all_replacements) {
      let_clients_run();
      retune([=](Tuning& tuning) { tuning.replacement = replacement; });
      session->invalidate(up_to(data(1), 3000));
      let_clients_run();
      command(
          AddFiles{{data_file(1, static_cast<std::uint8_t>(1 + std::to_underlying(replacement)))}});
      wait(7200);
      command(ChangeFiles{Action::remove, {}});
      command(AddFiles{{data_file(1, 1), data_file(2, 2)}});
    }
  }
  CHECK(wrong == 0);
  CHECK(statistics().cache.reads > 0);
}

TEST_CASE("fills use the start of an area while the rest is being backed, and none is lost") {
  LargeRig rig(64);
  const auto space = std::make_shared<PermitSpace>(rig.host.spaces(SpaceType::dataspace));
  rig.host.spaces = [&](SpaceType /*type*/) { return std::shared_ptr<Space>(space); };
  rig.settings.max_areas = 1;
  rig.start();
  rig.read(0, 0, 16);
  CHECK(rig.statistics().spaces[0].capacity_blocks == 64);

  std::future<void> waiting = std::async(std::launch::async, [&] { rig.read(0, 16, 16); });
  CHECK(rig.read(0, 0, 16) == 16);
  rig.command(ResetCounters{});
  space->permits.release();
  waiting.get();
  CHECK(rig.read(0, 0, 32) == 32);

  space->fails = true;
  space->permits.release();
  rig.read(0, 32, 8);
  CHECK(rig.statistics().cache.blocks == 32);
  REQUIRE(rig.events(EventKind::allocation_failed).size() == 1);
  CHECK_HAS(rig.events(EventKind::allocation_failed)[0].text, "Going on with 32 blocks");

  space->fails = false;
  space->permits.release(2);
  rig.wait(900);
  rig.read(0, 100, 32);
  CHECK(rig.statistics().cache.blocks == 64);
}

}  // namespace adacsh::test
