#include <algorithm>

#include <fmt/format.h>

#include "adacsh/base/assert.hpp"
#include "adacsh/cache/requests/rabn_cache.hpp"

namespace adacsh {

std::unexpected<Error> RabnCache::lost_work(Rabn rabn) {
  return fail(EIO, fmt::format("Work RABN {} is lost: its only copy was in a hiperspace whose "
                               "memory or disk has failed; write the block again",
                               number(rabn)));
}

Result<> RabnCache::write_back(const CacheSpace& space) {
  const auto in_gate = [&](const auto& call) {
    const auto state = state_.read();
    return call();
  };
  std::vector<Rabn> rabns;
  std::uint32_t cursor = 0;
  in_steps(state_, [&] { return space.store().list_pinned_step(rabns, cursor); });
  std::ranges::sort(rabns);
  std::vector<std::byte> block(host_.block_bytes(Component::work));
  Result<> outcome;
  for (const Rabn rabn : rabns) {
    const auto data_set = ADACSH_TRY(data_sets_.locate({Component::work, rabn}));
    const auto lock = lock_blocks({Component::work, {rabn, rabn}});
    const auto found = in_gate([&] { return space.store().read_if_pinned(rabn, block); });
    if (found == BlockStore::Lookup::lost && outcome) outcome = lost_work(rabn);
    if (found != BlockStore::Lookup::copied) continue;
    if (const Result<> written = data_sets_.write(*data_set, rabn, block); !written) {
      return fail(written.error().code,
                  fmt::format("{} keeps its blocks, because RABN {} could not be written: {}",
                              space.title(), number(rabn), written.error().text));
    }
    in_gate([&] { space.store().unpin(rabn); });
  }
  return outcome;
}

RabnCache::WriteThroughScope::WriteThroughScope(RabnCache& cache) : cache_(cache) {
  // The end of an inner scope would let blocks be pinned inside the outer one.
  ADACSH_CHECK(!cache.work_writes_through_);
  cache.work_writes_through_ = true;
  // Waits out the writers that read the flag before it was set.
  cache.block_locks_.work.wait_for_earlier({Rabn{1}, max_rabn});
}

}  // namespace adacsh
