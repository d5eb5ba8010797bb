#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "adacsh/advisor/reuse_sampler.hpp"
#include "adacsh/advisor/trace_recorder.hpp"
#include "adacsh/base/mutex.hpp"
#include "adacsh/base/per_thread.hpp"
#include "adacsh/base/shortage.hpp"

namespace adacsh {

/// Watches the references to one component of a running session, cached or not, for its miss
/// curves and for a trace. Safe from many threads.
class ReferenceMonitor {
 public:
  enum class Use : std::uint8_t { read, write, offer };

  /// `recorder` is used only while tracing.
  ReferenceMonitor(Component component, TraceRecorder* recorder);

  /// `moves_up` says that the block leaves the cache. `sequence` counts the caller's hits. Waits
  /// only while a trace is recorded. Without memory the hit goes unsampled.
  void hit(Rabn rabn, bool moves_up, std::uint64_t sequence) {
    const unsigned level = hit_level_.load(std::memory_order_relaxed);
    if (is_sampled(number(rabn), level) || is_sampled(sequence, counting_level(level)))
        [[unlikely]] {
      skip_on_shortage([&] { sampled_hit(rabn, moves_up, sequence); });
    }
  }

  /// Records any use but a hit. `stays` says whether a cache would hold the blocks afterwards. Call
  /// it under no lock, because it may ask `catalog`, which has the functions of a `FileCatalog`.
  void note(Use use, RabnRange rabns, bool stays, const auto& catalog) {
    const unsigned level = hit_level_.load(std::memory_order_relaxed);
    if (use != Use::read && rabns.blocks() == 1 && !is_sampled(number(rabns.first), level)) return;
    Recent* const recent = recent_.try_mine();
    // Like a hit, a miss of one block in a known extent is only counted now and then.
    std::uint64_t weight = 1;
    if (use == Use::read && rabns.blocks() == 1 && recent != nullptr &&
        recent->extent.contains(rabns.first)) {
      const bool counted = is_sampled(++recent->misses, level);
      if (!counted && !is_sampled(number(rabns.first), level)) return;
      weight = counted ? std::uint64_t{1} << level : 0;
    }
    const std::optional<FileNumber> file = catalog.file_of({component_, rabns.first});
    MutexLock lock(mutex_);
    if (known_file_of(rabns.first) != file) {
      lock.unlock();
      const auto extents = file ? catalog.extents_of(*file) : std::vector<Extent>();
      lock.lock();
      forget_extents({rabns.first, rabns.first});
      for (const Extent& extent : extents) learn_extent(extent, *file);
    }
    if (recent != nullptr && file && known_file_of(rabns.first) == file)
      recent->extent = first_extent_from(rabns.first)->rabns;
    sample(use, rabns, stays, weight);
  }

  /// Whether every reference goes to the recorder.
  void set_tracing(bool tracing);
  void reset_counts();
  std::vector<MissCurve> curves(std::uint32_t block_bytes) const;

 private:
  struct KnownExtent {
    RabnRange rabns;
    FileNumber file{};
  };
  using Extents = std::vector<KnownExtent>;
  struct alignas(64) Recent {
    RabnRange extent{Rabn{1}, Rabn{0}};  ///< Of the thread's last noted use.
    std::uint64_t misses = 0;
  };

  /// Hits are only counted, and so can be sampled more thinly than blocks.
  static constexpr unsigned counting_level(unsigned level) {
    return level + std::min(level / 2, 3U);
  }

  void sampled_hit(Rabn rabn, bool moves_up, std::uint64_t sequence);
  /// Each read counts `weight` times.
  void sample(Use use, RabnRange rabns, bool stays, std::uint64_t weight) ADACSH_REQUIRES(mutex_);
  /// The first extent that ends at `rabn` or later.
  Extents::const_iterator first_extent_from(Rabn rabn) const ADACSH_REQUIRES(mutex_);
  std::optional<FileNumber> known_file_of(Rabn rabn) const ADACSH_REQUIRES(mutex_);
  void learn_extent(Extent extent, FileNumber file) ADACSH_REQUIRES(mutex_);
  void forget_extents(RabnRange rabns) ADACSH_REQUIRES(mutex_);
  void publish_level() ADACSH_REQUIRES(mutex_);

  /// Every hit reads the level, so it has a cache line to itself.
  alignas(64) std::atomic<unsigned> hit_level_ = 0;
  std::atomic<bool> tracing_ = false;
  PerThread<Recent> recent_;
  alignas(64) mutable Mutex mutex_;
  Component component_;
  TraceRecorder* recorder_;
  ReuseSampler sampler_ ADACSH_GUARDED_BY(mutex_);
  std::uint32_t hits_at_level_ ADACSH_GUARDED_BY(mutex_) = 0;
  /// The files' extents, by RABN. A hit may not ask the catalog, so it finds its file here.
  Extents extents_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace adacsh
