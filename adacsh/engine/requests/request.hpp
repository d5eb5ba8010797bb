#pragma once

#include <functional>

#include "adacsh/engine/cache/cache.hpp"
#include "adacsh/engine/lines/held_blocks.hpp"

namespace adacsh::engine {

/// A client's request while it is served: its blocks, the transfers that move their bytes, and its
/// counts, which are added up at its end.
class Request {
 public:
  Request(CachedVolume& volume, Direction direction, ByteOffset offset, std::uint64_t bytes);
  ~Request();
  Request(const Request&) = delete;
  Request& operator=(const Request&) = delete;

  const RequestInfo& info() const { return info_; }
  HeldBlocks& held() { return held_; }
  EngineCounters& counts() { return counts_; }

  /// Reads whole blocks: from the cache if they are dirty or if `use_copies`, else from the origin.
  /// The blocks that came from the origin for want of a copy are `empty` afterwards.
  Result<> load(std::span<HeldBlock> blocks, std::span<std::byte> into, bool use_copies);

  /// Writes the blocks with that route to their places, and works out their checksums. `data`
  /// starts at `data_offset` on the origin. False if there are none, or if the device fails.
  bool write_to_places(Route route, std::span<const std::byte> data, std::uint64_t data_offset);
  /// Writes them as `write_to_places` does, and makes them copies. A failure only costs hits.
  void fill(Route route, std::span<const std::byte> data, std::uint64_t data_offset);

  /// Runs `change`, which changes the origin within the blocks that are routed there, so that no
  /// crash can leave the cache with older bytes of them. They are empty afterwards; after a failure
  /// the dirty ones are as they were. `change` must replace a dirty block wholly.
  /// `by_policy`: the cache has room for the change, but does not take its kind.
  Result<> change_origin(const std::function<Result<>()>& change, bool by_policy);
  /// If `discard` is set, tells the cache device of the blocks that the request has emptied.
  void discard_emptied();

  /// Counts the request: as bypassed if there is a reason, else by its hits.
  void count(std::optional<Bypass> reason, std::uint64_t hit_blocks);

 private:
  /// Says for each block whether it has been read.
  Result<std::vector<bool>> load_from_cache(std::span<HeldBlock> blocks, std::span<std::byte> into,
                                            bool use_copies);

  CachedVolume& volume_;
  Cache& cache_;
  Backing& backing_;
  const std::uint64_t losses_;  ///< The origin's, when the request began.
  const RequestInfo info_;
  HeldBlocks held_;
  EngineCounters counts_;
  RequestTimes times_;
  bool counted_ = false;
};

}  // namespace adacsh::engine
