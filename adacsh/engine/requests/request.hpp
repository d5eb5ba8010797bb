#pragma once

#include <functional>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/engine/cache/cache.hpp"
#include "adacsh/engine/format/partial_block.hpp"
#include "adacsh/engine/lines/held_blocks.hpp"

namespace adacsh::engine {

/// Two blocks on the stack, for requests that do not fill theirs.
class SmallBuffer {
 public:
  std::span<std::byte> bytes() { return bytes_; }

 private:
  alignas(AlignedBuffer::alignment) std::array<std::byte, 2 * block_bytes> bytes_;
};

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

  /// Reads whole blocks from the cache, if they are dirty or if `use_copies`, and sets `sectors` to
  /// what it has read of each. A block whose copy cannot be read is `empty` afterwards.
  Result<> load_from_cache(std::span<HeldBlock> blocks, std::span<std::byte> into, bool use_copies,
                           std::span<SectorSet> sectors);
  /// Reads the sectors that are not among `sectors`, all at once.
  Result<> load_from_origin(std::span<const HeldBlock> blocks, std::span<std::byte> into,
                            std::span<const SectorSet> sectors);

  /// Writes the blocks with that route to their places, and works out their checksums. `data`
  /// starts at `data_offset` on the origin. False if there are none, or if the device fails.
  bool write_to_places(Route route, std::span<const std::byte> data, std::uint64_t data_offset);
  /// Makes copies of what a read has missed or a write has sent to the origin. It waits for the
  /// device only while the cache is not full, or for a very large request. Returns why it makes
  /// none, if that is so. A failure only costs hits.
  std::optional<Bypass> fill(std::span<const std::byte> data, std::uint64_t data_offset);
  /// Makes the blocks dirty that go by way of the staging area. `from` has the request's bytes.
  Result<Ticket> stage(std::span<const std::byte> from);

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
  bool copy_to_queue(const FillQueue::Reservation& room, Route route,
                     std::span<const std::byte> data, std::uint64_t data_offset);
  Result<> merge(HeldBlock& block, std::span<const std::byte> from, std::span<std::byte> into);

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
