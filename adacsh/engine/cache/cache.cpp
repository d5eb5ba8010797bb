#include "adacsh/engine/cache/cache.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/assert.hpp"
#include "adacsh/engine/types/retry.hpp"

namespace adacsh::engine {

Cache::Cache(EngineHost host, CacheMedium medium, std::unique_ptr<Media> media,
             std::unique_ptr<LineMap> map)
    : host_(std::move(host)),
      medium_(medium),
      media_(std::move(media)),
      lines_(std::move(map), now()),
      meter_(now()) {}

void Cache::tell(EngineEventKind kind, std::string text) const {
  if (host_.on_event) skip_on_shortage([&] { host_.on_event({kind, std::move(text)}); });
}

ProgressSink Cache::progress_of(std::string_view job) const {
  return [this, job, start = now()](std::uint64_t done, std::uint64_t total) {
    if (host_.on_progress) host_.on_progress({job, done, total, now() - start});
  };
}

void Cache::retune(const EngineTuning& tuning) {
  auto shared = std::make_shared<const EngineTuning>(tuning);
  hits_.flush();
  const MutexLock lock(mutex_);
  meter_.reserve(volumes_.size(), tuning);
  lines_.retune(tuning);
  tuning_ = std::move(shared);
  writes_back_ = writes_back(tuning.mode) && !tuning.cleaning.cleaner;
  discards_ = tuning.discard;
  always_reads_copies_ = tuning.mode != EngineMode::pt &&
                         tuning.admission.congested_read.count() == 0 &&
                         tuning.admission.congested_write.count() == 0;
  const std::uint64_t usual_blocks = medium_ == CacheMedium::pmem ? 64 : 65'536;
  autocommit_blocks_ = tuning.autocommit_blocks != 0 ? tuning.autocommit_blocks : usual_blocks;
  for (Alarm& each : alarms_) each.ring();
}

std::shared_ptr<const EngineTuning> Cache::tuning() const {
  const MutexLock lock(mutex_);
  return tuning_;
}

void Cache::enter_failed_state(const Error& error) {
  int none = 0;
  if (!failure_code_.compare_exchange_strong(none, error.code != 0 ? error.code : EIO)) return;
  alarm(Job::cleaner).ring();
  std::ignore = retry_on_shortage([&] {
    tell(EngineEventKind::cache_failed,
         fmt::format("cache {} has failed ({}); it drains what it can and passes requests through "
                     "until it is detached or replaced",
                     name(), error.text));
  });
}

void Cache::note_error(const Error& error) {
  hits_.flush();  // Errors are forgotten by the count of requests.
  if (meter_.add_error(*tuning())) return;
  enter_failed_state({error.code, "it has reached io_error_limit, last with: " + error.text});
}

void Cache::notice_failure() {
  if (journal_->broken() && failure_code_ == 0) enter_failed_state(*journal_->failure());
}

std::vector<CachedVolume*> Cache::volumes(Which which) const {
  const MutexLock lock(mutex_);
  std::vector<CachedVolume*> found;
  for (const auto& volume : volumes_) {
    if (volume && (which == Which::all || volume->backing() != nullptr))
      found.push_back(volume.get());
  }
  return found;
}

CachedVolume& Cache::add_volume(VolumeRecord record) {
  const MutexLock lock(mutex_);
  const auto index =
      std::ranges::find(volumes_, nullptr, &std::unique_ptr<CachedVolume>::get) - volumes_.begin();
  if (index == std::ssize(volumes_)) volumes_.emplace_back();
  meter_.reserve(volumes_.size(), *tuning_);
  turns_.reserve(volumes_.size());
  meter_.reset(static_cast<VolumeIndex>(index));
  volumes_[index] =
      std::make_unique<CachedVolume>(*this, static_cast<VolumeIndex>(index), std::move(record));
  return *volumes_[index];
}

void Cache::remove_volume(const CachedVolume& volume) {
  hits_.flush();
  ADACSH_CHECK(volume.backing() == nullptr && volume.held().lines == 0);
  const MutexLock lock(mutex_);
  volumes_[std::to_underlying(volume.index())].reset();
}

void Cache::copy_volumes_to(Root& root) const {
  const MutexLock lock(mutex_);
  std::vector<VolumeRecord> records;
  for (const auto& volume : volumes_) {
    if (!volume) continue;
    const PreciseTime since =
        volume->held().dirty_blocks > 0 ? lines_.volume(volume->index()).dirty_since : now();
    records.emplace_back(volume->record()).dirty_since =
        std::chrono::floor<Seconds>(since).time_since_epoch().count();
  }
  root.volumes = std::move(records);
  root.next_tag = next_tag_;  // Read last, so that it is above every tag of the records.
}

Result<> Cache::save_volumes() {
  return journal_->change_root([this](Root& root) { copy_volumes_to(root); });
}

}  // namespace adacsh::engine
