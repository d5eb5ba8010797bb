#include <deque>
#include <map>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/offline/report.hpp"
#include "adacsh/engine/volumes/origin_check.hpp"

namespace adacsh {
namespace engine {
namespace {

/// Reads every valid block of a loaded cache, and compares it with its checksum.
class DataCheck {
 public:
  explicit DataCheck(Cache& cache) : cache_(cache) {}

  void run() {
    const std::uint64_t blocks = cache_.layout().data_blocks();
    const ProgressSink progress = cache_.progress_of("checking");
    for (std::uint64_t first = 0; first < blocks; first += blocks_at_once) {
      check(first, std::min(blocks - first, blocks_at_once));
      progress(std::min(first + blocks_at_once, blocks) * block_bytes, blocks * block_bytes);
    }
  }

  std::uint64_t damaged_clean_blocks = 0;
  std::map<VolumeIndex, std::vector<std::uint64_t>> damaged_dirty_blocks;

 private:
  static constexpr std::uint64_t blocks_at_once = 256;

  void check(std::uint64_t first, std::uint64_t count) {
    Device& device = cache_.media().data();
    std::optional<bool> all_read;
    for (std::uint64_t n = 0; n < count; ++n) {
      const CacheBlock block{first + n};
      const auto found = cache_.lines().block_at(block);
      if (!found || not_in_place_.contains(block)) continue;
      const auto& [volume, cached] = *found;
      if (!all_read) {
        all_read = device
                       .read(cache_.media().place_of(CacheBlock{first}),
                             blocks_of(buffer_.bytes(), 0, count))
                       .has_value();
      }
      const auto bytes = blocks_of(buffer_.bytes(), n);

      if ((*all_read || device.read(cache_.media().place_of(block), bytes)) &&
          data_checksum(cache_.layout(), cached.origin_block, bytes) == cached.checksum) {
        continue;
      }
      if (is_dirty(cached.state)) {
        damaged_dirty_blocks[volume].push_back(cached.origin_block);
      } else {
        ++damaged_clean_blocks;
      }
    }
  }

  Cache& cache_;
  const std::unordered_set<CacheBlock> not_in_place_ = cache_.recovery()->blocks_not_in_place();
  AlignedBuffer buffer_{blocks_at_once * block_bytes};
};

}  // namespace

VolumeReport report_of(CachedVolume& volume) {
  const VolumeRecord record = volume.record();
  return {.number = record.number,
          .name = record.name,
          .location = record.location,
          .identity = record.identity,
          .size_bytes = record.size_bytes,
          .held = volume.held(),
          .dirty = volume.dirty_ranges()};
}

}  // namespace engine

Result<CacheReport> describe_new_cache(const CacheDevices& devices) {
  const engine::Layout layout = ADACSH_TRY(engine::read_superblock(*devices.data)).layout;
  return CacheReport{.id = engine::to_hex(layout.id),
                     .version = layout.version,
                     .line_bytes = layout.line_bytes,
                     .lines = layout.lines,
                     .journal_bytes = layout.journal_blocks * engine::block_bytes,
                     .stopped = true};
}

Result<CacheReport> inspect_cache(const CacheDevices& devices, Inspection depth,
                                  const EngineHost& host,
                                  const std::vector<std::shared_ptr<Origin>>& origins) {
  const auto cache = ADACSH_TRY(engine::Cache::load(devices, {}, host, engine::OnLoss::accept));
  std::deque<engine::Backing> backings;
  std::vector<engine::Attachment> attachments;
  for (const auto& origin : origins) {
    engine::Backing& backing =
        backings.emplace_back(VolumeDefinition{.origin = origin}, VolumeNumber{});
    attachments.push_back(ADACSH_TRY(engine::examine(*cache, backing, host.force)));
  }
  ADACSH_TRY(engine::check_set_of_origins(*cache, attachments, true));
  engine::DataCheck check(*cache);
  if (depth == Inspection::data_too) check.run();

  CacheReport report = ADACSH_TRY(describe_new_cache(devices));
  report.stopped = !cache->recovery()->root.running;
  report.held = cache->lines().fullness().held;
  report.notes = cache->recovery()->notes;
  report.damage = cache->recovery()->damage;
  if (const auto& cause = cache->recovery()->staging_lost) {
    report.damage.push_back(
        "the writes that a killed server had answered since their last flush are lost: " + *cause);
  }
  report.damaged_clean_blocks = check.damaged_clean_blocks;
  for (engine::CachedVolume* volume : cache->volumes(engine::Cache::Which::all)) {
    VolumeReport& reported = report.volumes.emplace_back(engine::report_of(*volume));
    std::vector<std::uint64_t>& damaged = check.damaged_dirty_blocks[volume->index()];
    std::ranges::sort(damaged);
    for (const std::uint64_t block : damaged)
      append_range(reported.damaged, block * engine::block_bytes, engine::block_bytes);
  }
  return report;
}

}  // namespace adacsh
