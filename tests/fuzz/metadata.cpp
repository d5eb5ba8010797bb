// Changes the metadata of a cache that a kill has left, mends its checksums so that the loader has
// to judge the contents, and then uses the cache.

#include "adacsh/engine/engine.hpp"
#include "adacsh/engine/format/record.hpp"
#include "adacsh/engine/offline/offline.hpp"
#include "adacsh/engine/store/media.hpp"
#include "fuzz.hpp"
#include "tests/simulation/sim_disk.hpp"
#include "tests/simulation/sim_staging.hpp"

namespace adacsh::fuzz {
namespace {

using engine::block_bytes;
using engine::blocks_of;

Result<std::unique_ptr<Engine>> open_engine(const CacheDevices& devices,
                                            const std::shared_ptr<test::SimDisk>& origin) {
  return Engine::open({.mode = EngineMode::wb}, {.threads = false, .memory_limit_bytes = mib},
                      {{"one", origin}}, devices);
}

/// With entries of each kind, in the table, in the journal and in the staging area.
struct KilledCache {
  KilledCache() {
    std::vector<std::byte> bytes(10 * block_bytes, std::byte{1});
    for (const std::uint64_t start : {0, 16}) {
      const auto running =
          open_engine({.data = cache, .line_bytes = 8 * kib, .staging = staging}, origin).value();
      const auto volume = running->volume(VolumeNumber{1});
      require(volume->read(engine::offset_of(start), blocks_of(std::span(bytes), 0, 2)) &&
              volume->write(engine::offset_of(start + 3), std::span(bytes).first(100)) &&
              volume->flush() && volume->write(engine::offset_of(start + 4), bytes) &&
              volume->flush() &&
              volume->write(engine::offset_of(start + 5), std::span(bytes).first(5000)));
      if (start == 0) require(running->stop(DirtyData::keep).has_value());
    }
    layout = engine::read_superblock(*cache).value().layout;
  }

  std::shared_ptr<test::SimDisk> cache = std::make_shared<test::SimDisk>("cache", 256 * kib);
  std::shared_ptr<test::SimDisk> origin = std::make_shared<test::SimDisk>("origin", 128 * kib);
  std::shared_ptr<test::SimStaging> staging = std::make_shared<test::SimStaging>();
  engine::Layout layout;
};

void mend_checksums(const engine::Layout& layout, std::span<std::byte> image) {
  const auto mend_from = [&](std::uint64_t block, std::uint64_t length) {
    const auto rest = image.subspan(block * block_bytes);
    if (length < 8 || length > rest.size()) return;
    Encoder(rest).put(hash_bytes(rest.subspan(8, length - 8), layout.seed()));
  };
  for (const engine::Copy copy : {engine::Copy::a, engine::Copy::b}) {
    engine::seal_block(blocks_of(image, std::to_underlying(copy)), 0);
    engine::seal_block(blocks_of(image, layout.table_start(copy)), layout.seed());
    const std::uint64_t root = layout.root_start(copy);
    mend_from(root, Decoder(blocks_of(image, root).subspan(8)).take<std::uint32_t>());
  }
  for (std::uint64_t n = layout.journal_blocks; n-- > 0;) {
    const std::uint64_t block = layout.journal_start() + n;
    const engine::RecordHeader header = engine::peek_record(blocks_of(image, block));
    if (n >= layout.ring_blocks() || header.position % layout.ring_blocks() == n)
      mend_from(block, header.blocks() * block_bytes);
  }
}

}  // namespace

void try_input(std::string_view bytes) {
  static const KilledCache seed;
  std::vector<std::byte> image = seed.cache->contents();
  const auto staging =
      bytes.size() % 4 == 2 ? seed.staging->after_power_cut() : seed.staging->after_kill();
  const bool mend = bytes.size() % 4 != 3;
  for (; bytes.size() >= 4; bytes.remove_prefix(4)) {
    const auto byte = [&](int n) { return std::size_t{static_cast<unsigned char>(bytes[n])}; };
    if (byte(0) >= 240 && !staging->areas.empty()) {
      const auto area = staging->areas.begin()->second->bytes();
      area[(byte(1) % 16 * block_bytes + byte(2)) % area.size()] = static_cast<std::byte>(byte(3));
      continue;
    }
    image[byte(0) % seed.layout.data_start() * block_bytes + byte(1) % 2 * 256 + byte(2)] =
        static_cast<std::byte>(byte(3));
  }
  if (mend) mend_checksums(seed.layout, image);
  const auto cache = seed.cache->clone();
  const auto origin = seed.origin->clone();
  cache->overwrite(0, image);

  const EngineHost host{.threads = false, .force = true, .memory_limit_bytes = mib};
  const CacheDevices devices{.data = cache, .staging = staging};
  const auto report = inspect_cache(devices, Inspection::data_too, host);
  require(report || !report.error().text.empty());
  if (auto running = open_engine(devices, origin)) {
    const auto volume = (*running)->volume(VolumeNumber{1});
    std::vector<std::byte> written(origin->size_bytes(), std::byte{2});
    std::vector<std::byte> read(written.size());
    std::ignore = volume->read(ByteOffset{0}, read);
    if (volume->write(ByteOffset{0}, written) && volume->read(ByteOffset{0}, read))
      require(read == written);
    if ((*running)->stop(DirtyData::drain)) require(origin->contents() == written);
  } else {
    std::ignore = drain_cache(devices, {.given = {origin}}, host);
  }
}

}  // namespace adacsh::fuzz
