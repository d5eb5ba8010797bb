#include "adacsh/engine/lines/sweep.hpp"

#include <atomic>

#include "adacsh/engine/requests/paths.hpp"
#include "adacsh/engine/volumes/membership.hpp"
#include "gate.hpp"

namespace adacsh::test {
namespace {

TEST_CASE("a sweep for a drain sees every dirty line while lines move") {
  constexpr std::uint64_t dirty_lines = 6000;
  EngineRig rig("mode=wb,sequential_cutoff=never", 32 * mib, 4 * kib, 32 * mib);
  rig.cut_power();
  engine::Backing backing({"one", rig.origin}, VolumeNumber{1});
  const auto cache =
      must(engine::Cache::load(rig.devices(), rig.tuning, rig.host, engine::OnLoss::refuse));
  must(engine::attach_volumes(*cache, std::array{&backing}, false));
  engine::CachedVolume& volume = *backing.cached();
  must(engine::serve_write(volume, ByteOffset{0}, filled(dirty_lines * block, 1)));

  std::atomic<int> writes = 0;
  std::atomic<bool> done = false;
  auto writer = in_thread([&] {
    Random random(1);
    const Bytes bytes = filled(block, 2);
    for (; !done; ++writes)
      std::ignore = engine::serve_write(volume, ByteOffset{random() % dirty_lines * block}, bytes);
  });
  std::uint64_t fewest = dirty_lines;
  while (writes < 5000) {
    engine::Sweep sweep(cache->lines(), *rig.clock, {.volume = volume.index(), .exhaustive = true});
    fewest = std::min<std::uint64_t>(fewest, sweep.next(UINT64_MAX).size());
  }
  done = true;
  writer.get();
  CHECK(fewest == dirty_lines);
}

}  // namespace
}  // namespace adacsh::test
