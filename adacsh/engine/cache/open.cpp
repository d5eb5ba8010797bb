// The start of a cache, step by step.

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/available_memory.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/cache/cache.hpp"
#include "adacsh/engine/lines/table_loader.hpp"

namespace adacsh::engine {
namespace {

Result<> check_memory(const Media& media, const EngineHost& host) {
  const Layout& layout = media.layout();
  const std::uint64_t need = LineMap::memory_needed(layout);
  const std::string subject =
      fmt::format("the index of cache {}, with {} lines of {},", media.data().name(), layout.lines,
                  format_bytes(layout.line_bytes));
  Result<> result;
  if (const auto limit = host.memory_limit_bytes) {
    result =
        AvailableMemory{*limit, "under the program's limit", "raise that"}.require(need, subject);
  } else {
    result = require_memory(need, subject);
  }
  if (!result) result.error().text += "; or format a smaller cache, or one with a larger line_size";
  return result;
}

/// Without the staging area the cache is as a power cut leaves it, but a client that has outlived
/// the server would not know.
Result<> check_staging(const Cache& cache, OnLoss on_loss) {
  const std::optional<std::string>& cause = cache.recovery()->staging_lost;
  if (!cause || on_loss == OnLoss::accept || cache.host().force) return {};
  return fail(
      EBADMSG,
      fmt::format("the server of cache {} was killed, and the writes that it had answered since "
                  "their last flush cannot be recovered: {}. If they are in another directory, set "
                  "ADACSH_STAGING_DIR to it. Otherwise stop the volumes' clients, which would see "
                  "old bytes, and start or drain with --force; flushed data is safe",
                  cache.name(), *cause));
}

}  // namespace

Result<std::shared_ptr<Cache>> Cache::load(const CacheDevices& devices, const EngineTuning& tuning,
                                           EngineHost host, OnLoss on_loss) {
  if (!host.clock) host.clock = std::make_shared<SystemClock>();
  auto media = ADACSH_TRY(Media::open(devices));
  ADACSH_TRY(check_memory(*media, host));
  auto map = ADACSH_TRY(LineMap::allocate(media->layout(), tuning));
  auto cache =
      std::make_shared<Cache>(std::move(host), devices.medium, std::move(media), std::move(map));
  cache->retune(tuning);
  ADACSH_TRY(cache->read_table());
  ADACSH_TRY(cache->check_damage(on_loss));
  ADACSH_TRY(check_staging(*cache, on_loss));
  cache->drop_revived_entries();
  return cache;
}

Result<> Cache::read_table() {
  const ProgressSink progress = progress_of("recovering");
  recovery_ = std::make_unique<Recovery>(ADACSH_TRY(Recovery::begin(*media_)));
  next_tag_ = recovery_->root.next_tag;
  for (const VolumeRecord& record : recovery_->root.volumes) add_volume(record);
  TableLoader loader(lines_, recovery_->root.volumes, recovery_->conflicting);
  loader.expect(std::min(recovery_->root.used_pages, layout().table_pages()) * entries_per_page);
  recovery_->scan(*media_, std::bind_front(&TableLoader::load, &loader), progress);
  return {};
}

/// A lost record may have said that a copy is out of date, and a stray entry leaves open which of
/// two is right. A lost page only takes copies away.
Result<> Cache::check_damage(OnLoss on_loss) {
  Recovery& recovery = *recovery_;
  if (!recovery.conflicting.empty()) {
    recovery.damage.push_back(fmt::format("{} entries contradict others, the first at block {}",
                                          recovery.conflicting.size(),
                                          number(recovery.conflicting.front())));
  }
  if (recovery.damage.empty()) return {};
  if (on_loss == OnLoss::refuse &&
      std::ranges::any_of(recovery.root.volumes, &VolumeRecord::may_be_dirty)) {
    return fail(EBADMSG, fmt::format("the metadata of cache {} is damaged, and dirty data may be "
                                     "lost: {}; save what is left with 'adacsh device drain "
                                     "--force', then check the volumes' contents",
                                     name(), recovery.damage.front()));
  }
  if (!recovery.replay.damage && recovery.conflicting.empty()) return {};
  for (CachedVolume* volume : volumes(Which::all)) {
    volume->renew_tags(Drop::copies);
    lines_.drop_blocks(volume->index(), Drop::copies);
  }
  return {};
}

/// Dirty entries of a complete origin have outlived the lost records that cleaned them.
void Cache::drop_revived_entries() {
  for (CachedVolume* volume : volumes(Which::all)) {
    if (volume->record().may_be_dirty || volume->held().dirty_blocks == 0) continue;
    volume->renew_tags(Drop::all);
    lines_.drop_blocks(volume->index(), Drop::all);
  }
}

/// A copy to persistent memory takes no longer than one to the queue.
Result<> Cache::start_fill_queue() {
  if (!host_.threads || medium_ == CacheMedium::pmem) return {};
  const auto listen = [this](std::span<const CacheBlock> blocks, const Result<>& written,
                             std::chrono::nanoseconds time) {
    lines_.note_commit_time(time, now());
    if (!written && written.error().code != ENOMEM) {
      if (const auto found = lines_.block_at(blocks.front()))
        meter_.add(found->first, 0, {.cache = {.write_errors = 1}});
      skip_on_shortage([&] { note_error(written.error()); });
    }
    lines_.end_fills(blocks, written.has_value());
  };
  auto buffers = ADACSH_TRY(
      PageArray<std::byte>::allocate(FillQueue::blocks_for_cache(layout()) * block_bytes));
  fills_ = std::make_unique<FillQueue>(*media_, *host_.clock, std::move(buffers), listen);
  return {};
}

Result<> Cache::start(std::span<CachedVolume* const> wanted) {
  for (CachedVolume* volume : volumes(Which::all)) {
    const bool unused = !volume->record().may_be_dirty && volume->held().lines == 0;
    if (unused && std::ranges::count(wanted, volume) == 0) remove_volume(*volume);
  }
  Root known;
  copy_volumes_to(known);
  ADACSH_TRY(start_fill_queue());
  journal_ = ADACSH_TRY(
      recovery_->finish(*media_, known, [this](CacheBlock first, std::span<Entry> entries) {
        lines_.copy_entries(first, entries);
        return true;
      }));
  lines_.start(*journal_, fills_.get());
  const std::unique_ptr<Recovery> done = std::move(recovery_);
  report_recovery(*done);
  return {};
}

void Cache::report_recovery(const Recovery& recovery) const {
  for (const std::string& damage : recovery.damage) {
    tell(EngineEventKind::lines_dropped,
         fmt::format("cache {} has lost lines: {}", name(), damage));
  }
  if (recovery.staging_lost) {
    tell(EngineEventKind::forced,
         fmt::format("cache {} goes on without the writes that its killed server had "
                     "answered since their last flush: {}",
                     name(), *recovery.staging_lost));
  }
  if (recovery.staging_refused) {
    tell(EngineEventKind::limited,
         fmt::format("cache {} has no staging area, so in write-back it flushes each write before "
                     "the answer: {}",
                     name(), recovery.staging_refused->text));
  }
  if (const auto limit = describe_line_limit(layout(), media_->data().size_bytes())) {
    tell(EngineEventKind::limited, fmt::format("cache {}: {}", name(), *limit));
  }
}

}  // namespace adacsh::engine
