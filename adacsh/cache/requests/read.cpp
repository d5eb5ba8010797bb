#include <cstring>

#include "adacsh/cache/requests/rabn_cache.hpp"
#include "adacsh/directory/read_ahead/read_ahead.hpp"

namespace adacsh {
namespace {

RabnRange intersection(RabnRange a, RabnRange b) {
  return {std::max(a.first, b.first), std::min(a.last, b.last)};
}

BlockRun run_of(RabnRange rabns) { return {number(rabns.first), number(rabns.last)}; }
RabnRange rabns_of(BlockRun run) { return {Rabn{run.first}, Rabn{run.last}}; }

}  // namespace

/// Reads one block that the hit path did not find, and the later missing blocks that one request
/// can bring. That request also covers the cached blocks in between.
class RabnCache::Miss {
 public:
  Miss(RabnCache& cache, const PlacedDataSet& data_set, Rabn first, std::span<std::byte> into,
       Access access)
      : cache_(cache),
        data_set_(data_set),
        component_(data_set.extent.component),
        geometry_(cache.host_.geometry[component_]),
        wanted_(data_set.run_from(first, into.size() / geometry_.block_bytes, geometry_)),
        into_(into),
        route_(cache.memory_.route({component_, first})),
        ahead_(ReadAhead::track(geometry_.blocks_per_track, number(data_set.extent.rabns.first))) {
    const auto state = cache.state_.read();
    effect_ = state->policy.effect_of({component_, first}, access);
    fills_ = !state->policy.takes_victims({component_, first});
  }

  /// Returns how many blocks it has read.
  Result<std::uint64_t> serve() {
    if (!ADACSH_TRY(fetch())) return 1;
    cache_.note_use(ReferenceMonitor::Use::read, {component_, wanted_});
    return wanted_.blocks();
  }

 private:
  /// Reading more cached bytes than this in a row is taken to cost more than a second request.
  static constexpr std::uint64_t max_gap_bytes = mib;

  /// False if the first block turned out to be cached, and only that one was read.
  Result<bool> fetch() {
    const bool wants_track =
        effect_ == HitEffect::scan && route_.caching && ahead_.applies_to(run_of(wanted_));
    const TrackBuffers::Loan buffer = wants_track ? borrow_buffer() : TrackBuffers::Loan();
    const RabnRange reach = buffer ? track() : wanted_;
    wanted_ = intersection(wanted_, reach);
    wanted_.last = last_missing(max_gap_bytes);

    const BlockLocks::Lock lock(cache_.block_locks_[component_], buffer ? reach : wanted_);
    ADACSH_TRY(data_set_.check_present());
    // Another thread may have brought the block in while this one waited for the lock. Only for a
    // pinned block must the answer be sure.
    if (component_ == Component::work || is_cached(wanted_.first)) {
      const auto found =
          cache_.memory_.read({component_, wanted_.first}, block_of(wanted_.first), effect_);
      if (found == BlockStore::Lookup::lost) return lost_work(wanted_.first);
      if (found == BlockStore::Lookup::copied) return false;
    }
    // A fault elsewhere on the track is no reason to fail the blocks that were asked for.
    if (!buffer || !read_track(reach, buffer->bytes())) {
      if (wants_track && !buffer) cache_.no_buffer_reads_.add();
      ADACSH_TRY(read_wanted());
    }
    cache_.misses_.mine().blocks[component_].add(wanted_.blocks());
    if (component_ == Component::work) ADACSH_TRY(restore_pinned());
    if (fills_) {
      cache_.memory_.insert({component_, wanted_.first}, wanted(),
                            effect_ == HitEffect::scan ? Place::scanned : Place::policy);
    } else if (effect_ == HitEffect::move_up && wanted_.blocks() > 1) {
      cache_.memory_.erase({component_, wanted_}, BlockStore::Pinned::keep);
    }
    return true;
  }

  TrackBuffers::Loan borrow_buffer() const {
    return cache_.track_buffers_.try_borrow(data_set_.is_volume ? &data_set_.track_buffers
                                                                : nullptr);
  }

  Result<> read_wanted() {
    const auto request = [&] { return cache_.data_sets_.read(data_set_, wanted_.first, wanted()); };
    Result<> read = timed(request);
    if (read) return read;
    // Nor is a fault under a block that is cached a reason to fail the others.
    const Rabn end_of_run = last_missing(0);
    return std::exchange(wanted_.last, end_of_run) == end_of_run ? std::move(read) : timed(request);
  }

  /// The data set has older bytes of the Work blocks that are pinned.
  Result<> restore_pinned() const {
    for (Rabn rabn = wanted_.first + 1; rabn <= wanted_.last; ++rabn) {
      if (cache_.memory_.read_if_pinned(rabn, block_of(rabn)) == BlockStore::Lookup::lost)
        return lost_work(rabn);
    }
    return {};
  }

  std::span<std::byte> wanted() const {
    return into_.first(wanted_.blocks() * geometry_.block_bytes);
  }
  std::span<std::byte> block_of(Rabn rabn) const {
    return into_.subspan((rabn - wanted_.first) * geometry_.block_bytes, geometry_.block_bytes);
  }

  /// The blocks of the first wanted block's track that are in its extent.
  RabnRange track() const {
    const RabnRange bounds = intersection(data_set_.extent.rabns, route_.rabns);
    return rabns_of(ahead_.window(run_of(wanted_), run_of(bounds)));
  }

  bool is_cached(Rabn rabn) const { return cache_.memory_.seems_to_hold({component_, rabn}); }

  /// The last wanted block that is missing, and follows no more than `gap_bytes` of cached ones.
  Rabn last_missing(std::uint64_t gap_bytes) const {
    const std::uint64_t reach = gap_bytes / geometry_.block_bytes + 1;
    // Searching backwards asks about one block in `reach` where none is cached.
    for (Rabn last = wanted_.first;;) {
      Rabn next = std::min(wanted_.last, last + reach);
      while (next > last && is_cached(next)) next = next - 1;
      if (next == last) return last;
      last = next;
    }
  }

  /// Runs a request to the data set, which the reports call an EXCP.
  Result<> timed(const auto& request) const {
    const auto start = TimingCounter::Stopwatch::now();
    Result<> result = request();
    const std::chrono::nanoseconds time = TimingCounter::Stopwatch::now() - start;
    cache_.misses_.mine().latency.add(time);
    if (route_.has_partition) cache_.memory_.count_excp({component_, wanted_.first}, time);
    return result;
  }

  /// False if there is nothing to read ahead, or if the request failed.
  bool read_track(RabnRange track, std::span<std::byte> buffer) {
    track = rabns_of(ahead_.widen(run_of(wanted_), run_of(track),
                                  [&](std::uint64_t block) { return !is_cached(Rabn{block}); }));
    if (track == wanted_) return false;

    const std::size_t stride_bytes = geometry_.stride_bytes();
    const std::span strides = buffer.first(track.blocks() * stride_bytes);
    if (!timed([&] { return cache_.data_sets_.read_padded(data_set_, track.first, strides); })) {
      return false;
    }
    cache_.track_reads_.add();
    cache_.read_ahead_blocks_.add(track.blocks() - wanted_.blocks());

    for (Rabn rabn = track.first; rabn <= track.last; ++rabn) {
      const auto block =
          strides.subspan((rabn - track.first) * stride_bytes, geometry_.block_bytes);
      if (wanted_.contains(rabn)) {
        std::memcpy(block_of(rabn).data(), block.data(), block.size());
      } else {
        cache_.memory_.insert({component_, rabn}, block, Place::prefetched);
      }
    }
    return true;
  }

  RabnCache& cache_;
  const PlacedDataSet& data_set_;
  Component component_;
  BlockGeometry geometry_;
  RabnRange wanted_;
  std::span<std::byte> into_;
  Route route_;
  ReadAhead ahead_;
  HitEffect effect_{};
  bool fills_ = false;  ///< False where only the buffer pool's victims are cached.
};

Result<> RabnCache::read(BlockAddress first, std::span<std::byte> blocks, Access access,
                         const PlacedDataSet* data_set) {
  const std::size_t block_bytes = host_.block_bytes(first.component);
  while (!blocks.empty()) {
    std::uint64_t done = 1;
    if (!try_hit(state_, first, 0, blocks.first(block_bytes), access)) {
      done = ADACSH_TRY(catch_shortage([&]() -> Result<std::uint64_t> {
        if (data_set != nullptr) return Miss(*this, *data_set, first.rabn, blocks, access).serve();
        const auto located = ADACSH_TRY(data_sets_.locate(first));
        return Miss(*this, *located, first.rabn, blocks, access).serve();
      }));
    }
    first.rabn = first.rabn + done;
    blocks = blocks.subspan(done * block_bytes);
  }
  return {};
}

Result<> RabnCache::prefetch(Extent extent) {
  const std::size_t block_bytes = host_.block_bytes(extent.component);
  const std::uint64_t step_blocks = mib / block_bytes;
  const auto scratch = ADACSH_TRY(AlignedBuffer::allocate(step_blocks * block_bytes));
  for (Rabn first = extent.rabns.first; first <= extent.rabns.last;) {
    const Route route = memory_.route({extent.component, first});
    const Rabn last = std::min({extent.rabns.last, route.rabns.last, first + (step_blocks - 1)});
    const auto into = scratch.bytes().first((last - first + 1) * block_bytes);
    if (route.caching) ADACSH_TRY(read({extent.component, first}, into, Access::random));
    first = last + 1;
  }
  return {};
}

}  // namespace adacsh
