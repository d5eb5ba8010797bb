// A drain gives the origin every block that was dirty before it, whatever clients do meanwhile.

#include "rig.hpp"

namespace adacsh::test {
namespace {

/// Runs `meanwhile` once, before the next request of that kind to the disk.
void before_next(SimDisk& disk, Kind kind, std::function<void()> meanwhile) {
  disk.before = [kind, pending = std::move(meanwhile)](const SimDisk::Request& request) mutable {
    if (request.kind == kind && pending) std::exchange(pending, nullptr)();
    return Result<>{};
  };
}

TEST_CASE("a drain flushes a block that a client writes again on its way") {
  for (const bool while_read : {false, true}) {
    EngineRig rig("mode=wb");
    rig.write(0, 1, 1);
    rig.flush();
    before_next(while_read ? *rig.cache : *rig.origin, while_read ? Kind::read : Kind::write,
                [&] { rig.write(0, 1, 2); });
    must(rig.engine->drain());
    CHECK(rig.reads(0, 1, 2));
    rig.cut_power();
    CHECK(rig.origin_has(0, 1, 1));
  }
}

TEST_CASE("a drain fails for a block that a client finds damaged first") {
  EngineRig rig("mode=wb");
  rig.write(0, 1, 1);
  rig.flush();
  rig.damage_data(1);
  before_next(*rig.cache, Kind::read, [&] { CHECK_FALSE(rig.try_read(0)); });
  CHECK(must_fail(rig.engine->drain()).text.contains("is lost"));
}

}  // namespace
}  // namespace adacsh::test
