// Write-back beside clients, and how many writes it keeps in flight.

#include "adacsh/engine/policy/write_back_depth.hpp"
#include "gate.hpp"

namespace adacsh::test {
namespace {

TEST_CASE("reads, writes and commits of a line do not wait for its write to the origin") {
  for (const std::uint32_t line : {4096U, 16'384U}) {
    EngineRig rig("mode=wb", mib, line);
    rig.write(0, 4, 1);
    const Gate gate(*rig.origin);
    gate.shut(Kind::write);
    auto drain = in_thread([&] { return rig.engine->drain(); });
    REQUIRE(gate.holds());
    must_not_wait([&] { return rig.try_read(0, 4); });
    must_not_wait([&] { return rig.try_write(1, 1, 2); });
    must_not_wait([&] { return rig.volume->write(ByteOffset{2 * block}, filled(512, 1)); });
    must_not_wait([&] { return rig.volume->flush(); });
    gate.open();
    must(drain.get());
    CHECK(rig.stats().held.dirty_blocks >= 2);
    rig.cut_power();
    rig.open();
    CHECK((rig.reads(0, 1, 1) && rig.reads(1, 1, 2) && rig.reads(2, 2, 1)));
    rig.stop(DirtyData::drain);
    CHECK((rig.origin_has(0, 1, 1) && rig.origin_has(1, 1, 2) && rig.origin_has(2, 2, 1)));
  }
}

TEST_CASE("a block that is written while write-back reads it is no damage") {
  EngineRig rig("mode=wb,cleaning=nop");
  rig.write(0, 16, 1);
  rig.flush();
  rig.pass(1s);
  const Gate gate(*rig.cache);
  gate.shut([first = true](const SimDisk::Request& request) mutable {
    return request.kind == Kind::read && std::exchange(first, false);
  });
  auto drain = in_thread([&] { return rig.engine->drain(); });
  REQUIRE(gate.holds());
  rig.damage_data(1);  // As if the places had been reused.
  must_not_wait([&] { return rig.try_write(0, 16, 2); });
  gate.open();
  must(drain.get());
  CHECK(rig.origin_has(0, 16, 2));
  const EngineStatistics stats = rig.stats();
  CHECK((stats.damaged_dirty_blocks == 0 && stats.counters.cache.read_errors == 0));
  CHECK_FALSE(rig.told(EngineEventKind::data_damaged));
}

TEST_CASE("a write to the origin is not overtaken by an older write-back of its block") {
  EngineRig rig("mode=wb");
  rig.write(0, 1, 1);
  const Gate gate(*rig.origin);
  gate.shut([first = true](const SimDisk::Request& request) mutable {
    return request.kind == Kind::write && std::exchange(first, false);
  });
  auto drain = in_thread([&] { return rig.engine->drain(); });
  REQUIRE(gate.holds());
  rig.write(0, 1, 2);
  rig.set("mode=wt");
  auto writer = in_thread([&] { return rig.try_write(0, 1, 3); });
  CHECK(writer.wait_for(30ms) == std::future_status::timeout);
  gate.open();
  must(drain.get());
  must(writer.get());
  CHECK((rig.origin_has(0, 1, 3) && rig.reads(0, 1, 3) && rig.dirty() == 0));
}

TEST_CASE("write-back neither waits for a miss nor makes hits wait for it") {
  EngineRig rig("mode=wb");
  rig.write(0, 4, 1);
  const Gate gate(*rig.origin);
  gate.shut(Kind::read);
  auto miss = in_thread([&] { return rig.try_read(3, 2); });
  REQUIRE(gate.holds());
  auto drain = in_thread([&] { return rig.engine->drain(); });
  CHECK(eventually([&] { return rig.engine->statistics().value().held.dirty_lines == 0; }));
  // The drain now waits for the miss, before it marks the origin clean.
  CHECK(drain.wait_for(30ms) == std::future_status::timeout);
  must_not_wait([&] { return rig.try_read(0, 3); });
  Holding holding = Holding::clean;
  SUBCASE("with no further write") {}
  SUBCASE("with a write that keeps the mark dirty") {
    must_not_wait([&] { return rig.try_write(0, 1, 2); });
    holding = Holding::dirty;
  }
  gate.open();
  must(miss.get());
  must(drain.get());
  CHECK(rig.origin->mark().holding == holding);
}

TEST_CASE("a run that a client is writing on the origin holds up no earlier run") {
  EngineRig rig("mode=wb");
  for (const int at : {0, 2, 4}) rig.write(at, 1, 1);
  const Gate gate(*rig.origin);
  gate.shut(Kind::trim);
  auto trim = in_thread([&] { return rig.volume->trim(ByteOffset{2 * block}, block); });
  REQUIRE(gate.holds());
  auto drain = in_thread([&] { return rig.engine->drain(); });
  CHECK(eventually([&] { return rig.origin_has(0, 1, 1); }));
  must_not_wait([&] { return rig.volume->zero(ByteOffset{0}, block, {}); });
  gate.open();
  must(trim.get());
  must(drain.get());
  CHECK((rig.origin_has(0, 4, 0) && rig.origin_has(4, 1, 1) && rig.dirty() == 0));
}

/// An origin that takes a batch's writes at once, and keeps them until `wanted` are in flight or no
/// more come.
class DeepOrigin final : public Origin {
 public:
  explicit DeepOrigin(std::size_t wanted) : wanted_(wanted) {}

  std::string name() const override { return disk.name(); }
  std::string location() const override { return disk.location(); }
  std::uint64_t size_bytes() const override { return disk.size_bytes(); }
  std::uint32_t sector_bytes() const override { return disk.sector_bytes(); }
  Result<OriginState> inspect() override { return disk.inspect(); }
  Result<> store_mark(const Mark& mark) override { return disk.store_mark(mark); }
  Result<> flush() override { return disk.flush(); }
  Result<> read(ByteOffset at, std::span<std::byte> into) override { return disk.read(at, into); }
  Result<> write(ByteOffset at, std::span<const std::byte> from) override {
    return disk.write(at, from);
  }
  Result<> write_batch(std::span<const WritePiece> pieces) override {
    std::unique_lock lock(mutex_);
    most_in_flight = std::max(most_in_flight.load(), in_flight_ += pieces.size());
    changed_.notify_all();
    changed_.wait_for(lock, 20ms, [&] { return most_in_flight >= wanted_; });
    in_flight_ -= pieces.size();
    return disk.write_batch(pieces);
  }

  SimDisk disk{"deep", 8 * mib};
  std::atomic<std::size_t> most_in_flight = 0;

 private:
  const std::size_t wanted_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::size_t in_flight_ = 0;
};

std::size_t depth_of_drain(const std::string& settings, std::size_t wanted, std::uint64_t blocks,
                           bool beside_a_miss) {
  EngineRig rig("mode=wb,cleaning=nop," + settings, 8 * mib);
  rig.host.threads = true;
  rig.open();
  const auto origin = std::make_shared<DeepOrigin>(wanted);
  const Gate gate(origin->disk);
  const auto volume = rig.engine->volume(must(rig.engine->add_volume({"deep", origin})));
  for (std::uint64_t n = 0; n < blocks; ++n)
    must(volume->write(ByteOffset{2 * n * block}, filled(block, 1)));
  std::future<Result<>> miss;
  Bytes missed(block);
  if (beside_a_miss) {
    gate.shut(Kind::read);
    miss = in_thread([&] { return volume->read(ByteOffset{block}, missed); });
    REQUIRE(gate.holds());
  }
  rig.set("mode=wt");
  CHECK(eventually([&] { return rig.engine->statistics().value().held.dirty_lines == 0; }));
  gate.open();
  if (beside_a_miss) must(miss.get());
  CHECK(std::ranges::count(origin->disk.contents(), std::byte{1}) == blocks * block);
  return origin->most_in_flight;
}

TEST_CASE("write-back keeps many scattered writes in flight, but few beside a client's miss") {
  CHECK(depth_of_drain("writeback_jobs=0", 128, 1000, false) >= 128);
  CHECK(depth_of_drain("writeback_jobs=100", 101, 600, false) <= 100);
  CHECK(depth_of_drain("writeback_jobs=0", 5, 40, true) <= 4);
}

/// Sends rounds of single writes to an origin that takes `lanes` at once, in `latency` each.
std::uint64_t settled_depth(std::uint64_t lanes, std::chrono::milliseconds latency,
                            engine::WriteBackDepth& depth) {
  for (int round = 0; round < 50; ++round) {
    const std::uint64_t sent = depth.allowed(engine::Urgency::pressing, {});
    const std::uint64_t turns = (sent + lanes - 1) / lanes;
    for (std::uint64_t n = 0; n < sent; ++n)
      depth.note_writes(1, sent, latency * (round == 0 ? 1 + n / lanes : turns));
  }
  return depth.allowed(engine::Urgency::pressing, {});
}

TEST_CASE("the depth of write-back follows what the origin takes at once") {
  engine::WriteBackDepth depth;
  SUBCASE("a distant one") { CHECK(settled_depth(1000, 40ms, depth) == depth.most); }
  SUBCASE("a disk with one arm") { CHECK(settled_depth(1, 8ms, depth) <= 4); }
  SUBCASE("a server with 32 threads") {
    const std::uint64_t settled = settled_depth(32, 20ms, depth);
    CHECK((settled >= 32 && settled <= 128));
  }
  SUBCASE("one that becomes more distant") {
    settled_depth(1000, 2ms, depth);
    CHECK(settled_depth(1000, 100ms, depth) == depth.most);
  }
}

TEST_CASE("write-back gives way to clients unless the dirty limit is near") {
  using enum engine::Urgency;
  engine::WriteBackDepth depth;
  settled_depth(1000, 2ms, depth);
  const PreciseTime now{1h};
  depth.note_clients(5, 5, now);
  CHECK(depth.allowed(routine, now) == depth.most);
  depth.note_clients(6, 6, now + 10ms);
  CHECK(depth.allowed(routine, now + 10ms) == 4);
  CHECK(depth.allowed(awaited, now + 10ms) == 32);
  CHECK(depth.allowed(pressing, now + 10ms) == depth.most);
  CHECK(depth.allowed(routine, now + 200ms) == depth.most);
}

TEST_CASE("a slow batch ends early, and the next one goes on where it ended") {
  EngineRig rig("mode=wb,writeback_jobs=1");
  for (int n = 0; n < 8; ++n) rig.write(n, 1, 1);
  rig.origin->before = [&](const SimDisk::Request& request) -> Result<> {
    if (request.kind == Kind::write) rig.clock->advance(200ms);
    return {};
  };
  rig.set("mode=wt");
  rig.pass(0s);
  CHECK(rig.dirty() == 5);
  rig.pass(0s);
  CHECK((rig.dirty() == 2 && rig.origin_has(0, 6, 1)));
}

}  // namespace
}  // namespace adacsh::test
