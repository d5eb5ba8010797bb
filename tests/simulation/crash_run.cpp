#include "tests/simulation/crash_run.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "adacsh/engine/offline.hpp"
#include "adacsh/engine/store/media.hpp"
#include "tests/simulation/crash_site.hpp"

namespace adacsh::test {
namespace {

class SteppedClock final : public Clock {
 public:
  Time now() const override { return Time{elapsed}; }
  Seconds elapsed{1'800'000'000};
};

Result<> without_text(const Result<std::string>& result) {
  if (result) return {};
  return std::unexpected(result.error());
}

class CrashRun {
 public:
  CrashRun(std::uint64_t seed, RemovedFlush removed)
      : random_(seed), cuts_(~seed), removed_(removed) {
    tuning_.mode = all_engine_modes[seed % all_engine_modes.size()];
    line_bytes_ = static_cast<std::uint32_t>(std::array{4, 4, 8, 32}[below(4)] * kib);
  }

  Result<std::uint64_t> run(int steps) {
    ADACSH_TRY(build_site());
    ADACSH_TRY(start());
    for (int n = 0; n < steps && !fault_; ++n) {
      Result<> result = below(100) < 85 ? request() : manage();
      if (!result && !fault_) fault_ = result.error();
      if (fault_) fault_->text = fmt::format("step {}: {}", n, fault_->text);
    }
    if (fault_) return std::unexpected(*fault_);
    return power_cuts_;
  }

 private:
  std::uint64_t below(std::uint64_t limit) { return random_() % limit; }
  static VolumeNumber number_of(std::size_t origin) {
    return static_cast<VolumeNumber>(origin + 1);
  }

  Result<> build_site() {
    for (const std::uint64_t sectors : {384, 99}) {
      auto origin = std::make_shared<SimDisk>(fmt::format("origin{}", sectors), sectors * 512);
      std::vector<std::byte> bytes(origin->size_bytes());
      SectorModel::render(++version_, 0, bytes);
      origin->overwrite(0, bytes);
      if (removed_ == RemovedFlush::origin)
        origin->skips_flush = [](std::uint64_t) { return true; };
      origin->skips_flush_mark = removed_ == RemovedFlush::found_mark;
      site_.origins.push_back(origin);
      site_.models.emplace_back(sectors, version_);
    }
    ADACSH_TRY(new_cache(0));
    return new_cache(1);
  }

  Result<> new_cache(std::size_t which) {
    CrashSite::CacheDisks disks{std::make_shared<SimDisk>(
        fmt::format("cache{}", which), (line_bytes_ > 8 * kib ? 256 : 192) * kib)};
    disks.data->atomic_bytes = 8;
    if (below(4) == 0 && removed_ == RemovedFlush::none) {
      disks.metadata = std::make_shared<SimDisk>("metadata", 32 * kib);
      disks.metadata->atomic_bytes = 8;
    }
    CacheDevices devices = disks.devices();
    devices.line_bytes = line_bytes_;
    ADACSH_TRY(format_cache(devices, {}, {}));
    const engine::Layout layout = ADACSH_TRY(engine::read_superblock(*disks.data)).layout;
    disks.data->skips_flush = [layout, removed = removed_](std::uint64_t offset) {
      const auto within = [&](std::uint64_t start, std::uint64_t blocks) {
        return offset / 4096 - start < blocks;
      };
      using enum engine::Copy;
      return (removed == RemovedFlush::journal &&
              within(layout.journal_start(), layout.journal_blocks)) ||
             (removed == RemovedFlush::table &&
              within(layout.table_start(a), layout.table_pages())) ||
             (removed == RemovedFlush::root && within(layout.root_start(b), layout.root_blocks));
    };
    site_.caches[which] = disks;
    return {};
  }

  void watch_disks() {
    for (SimDisk* disk : site_.disks()) {
      disk->before = [this, disk](const SimDisk::Request& request) -> Result<> {
        if (request.kind == SimDisk::Kind::read) return {};
        if (!fault_) {
          ++power_cuts_;
          recover_from(site_.after_power_cut(cuts_));
        }
        if (!fault_ && (request.kind == SimDisk::Kind::mark_flush || cuts_() % 16 == 0)) {
          recover_from(site_.after_kill());
        }
        if (disk != failing_ || good_writes_left_-- > 0) return {};
        return fail(EIO, "the disk has died");
      };
    }
  }

  void recover_from(CrashSite crashed) {
    // With no dirty data, any cache may come next, or none.
    std::optional<std::size_t> cache = cuts_() % 8 == 0 ? cuts_() % 3 : cache_.value_or(2);
    if (cache == 2) cache.reset();
    std::optional<CrashSite> again;
    std::uint64_t changes = 0;
    for (SimDisk* disk : crashed.disks()) {
      disk->before = [&, chosen = cuts_() % 40](const SimDisk::Request& request) -> Result<> {
        if (request.kind != SimDisk::Kind::read && changes++ >= chosen && !again) {
          again = crashed.after_power_cut(cuts_);
        }
        return {};
      };
    }
    Result<> result = crashed.recover_and_check(cache);
    if (result && again) result = again->recover_and_check(cache);
    if (again) ++power_cuts_;
    if (!result) fault_ = result.error();
  }

  Result<> start() {
    engine_.reset();
    failing_ = nullptr;
    watch_disks();
    if (const auto needed = site_.needed_cache()) cache_ = needed;
    engine_ = ADACSH_TRY(site_.open(tuning_, cache_, clock_));
    // The model takes what is read after a crash for durable. A cache's start makes it so; a bare
    // origin still shows what a killed process left unflushed.
    for (std::size_t n = 0; !cache_ && n < site_.origins.size(); ++n) {
      ADACSH_TRY(engine_->volume(number_of(n))->flush());
    }
    return {};
  }

  Result<> request() {
    const std::size_t origin = below(4) == 0 ? 1 : 0;
    SectorModel& model = site_.models[origin];
    const auto volume = engine_->volume(number_of(origin));
    const std::uint64_t unit = below(3) == 0 ? 1 : 8;
    const std::uint64_t reach = below(2) == 0 ? 64 : model.sectors();
    const std::uint64_t first = below(reach) / unit * unit;
    const std::uint64_t count =
        std::min((1 + below(below(5) == 0 ? 14 : 3)) * unit, model.sectors() - first);
    const ByteOffset offset{first * 512};
    std::vector<std::byte> bytes(count * 512);
    const std::uint64_t choice = below(100);
    if (choice < 30) {
      ADACSH_TRY(volume->read(offset, bytes));
      return model.observe(first, bytes);
    }
    if (choice < 75) {
      SectorModel::render(++version_, first, bytes);
      model.write(first, count, version_);
      return volume->write(offset, bytes);
    }
    if (choice < 79) {
      model.write(first, count, SectorModel::zeroes);
      return volume->zero(offset, bytes.size(), Zeroing::may_deallocate);
    }
    if (choice < 82) {
      model.write(first, count, SectorModel::anything);
      return volume->trim(offset, bytes.size());
    }
    ADACSH_TRY(volume->flush());
    model.flushed();
    return {};
  }

  Result<> retune() {
    if (below(2) == 0) tuning_.mode = all_engine_modes[below(all_engine_modes.size())];
    tuning_.cleaning.policy = all_cleanings[below(all_cleanings.size())];
    tuning_.cleaning.acp_max_lines = 3;
    tuning_.cleaning.pause = {};
    tuning_.cleaning.fua = below(4) == 0;
    tuning_.cleaning.cleaner = below(10) == 0;
    tuning_.replacement = all_replacements[below(all_replacements.size())];
    tuning_.autocommit_blocks = below(2) == 0 ? 0 : 5;
    tuning_.discard = below(2) == 0;
    tuning_.admission.read_ahead_bytes = below(3) * 8 * kib;
    tuning_.admission.cutoff = {CutoffPolicy::always, below(2) * 16 * kib};
    return engine_->retune(tuning_);
  }

  Result<> restart() {
    const std::uint64_t how = below(4);
    if (how < 2) {
      ADACSH_TRY(engine_->stop(how == 0 ? DirtyData::drain : DirtyData::keep));
      for (SectorModel& model : site_.models) model.flushed();
    }
    engine_.reset();
    if (how == 2) site_ = site_.after_power_cut(random_);
    for (SectorModel& model : site_.models) model.crashed();
    return start();
  }

  Result<> change_cache() {
    if (!cache_) {
      cache_ = below(2);
      return without_text(engine_->attach(site_.caches[*cache_].devices()));
    }
    const std::size_t old = *cache_;
    if (failing_ == nullptr && below(2) == 0) {
      cache_ = 1 - old;
      return without_text(engine_->replace(site_.caches[*cache_].devices()));
    }
    ADACSH_TRY(engine_->detach(DirtyData::drain));
    cache_.reset();
    // A cache that failed keeps entries which only its origins' marks void.
    if (std::exchange(failing_, nullptr) != nullptr) ADACSH_TRY(new_cache(old));
    watch_disks();
    return {};
  }

  Result<> remove_and_add() {
    const std::size_t origin = below(2);
    ADACSH_TRY(engine_->remove_volume(number_of(origin),
                                      below(2) == 0 ? DirtyData::keep : DirtyData::drain));
    site_.models[origin].flushed();
    ADACSH_TRY(engine_->add_volume(site_.definition(origin)));
    return {};
  }

  Result<> manage() {
    const std::uint64_t choice = below(100);
    if (!cache_ && choice < 50) return change_cache();
    if (choice < 45) {
      clock_->elapsed += Seconds{below(3) == 0 ? 200 : 1};
      engine_->run_timers();
      if (!cache_ || failing_ != nullptr) return {};
      for (SectorModel& model : site_.models) model.flushed();  // autocommit_time has passed.
      return {};
    }
    if (choice < 68) return retune();
    if (choice < 74 && cache_) return without_text(engine_->drain());
    if (choice < 88) return restart();
    if (choice < 93) return change_cache();
    if (failing_ != nullptr || !cache_) return {};
    if (choice < 97) return remove_and_add();
    failing_ = site_.caches[*cache_].data.get();
    good_writes_left_ = static_cast<std::int64_t>(below(10));
    return {};
  }

  Random random_, cuts_;
  const RemovedFlush removed_;
  std::uint32_t line_bytes_ = 0;
  const std::shared_ptr<SteppedClock> clock_ = std::make_shared<SteppedClock>();
  EngineTuning tuning_;
  CrashSite site_;
  std::optional<std::size_t> cache_ = 0;
  SimDisk* failing_ = nullptr;
  std::int64_t good_writes_left_ = 0;
  SectorModel::Version version_ = 0;
  std::uint64_t power_cuts_ = 0;
  std::optional<Error> fault_;
  std::unique_ptr<Engine> engine_;
};

}  // namespace

Result<std::uint64_t> run_with_power_cuts(std::uint64_t seed, int steps, RemovedFlush removed) {
  Result<std::uint64_t> result = CrashRun(seed, removed).run(steps);
  if (!result) result.error().text = fmt::format("seed {}, {}", seed, result.error().text);
  return result;
}

}  // namespace adacsh::test
