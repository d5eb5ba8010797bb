#pragma once

#include <vector>

#include <boost/container/small_vector.hpp>

#include "adacsh/directory/read_ahead/read_ahead.hpp"
#include "adacsh/engine/lines/line_table.hpp"

namespace adacsh::engine {

/// Where a request sends the new bytes of a block.
enum class Route : std::uint8_t {
  none,
  cache,             ///< To its place, as a copy of what was read from the origin.
  origin,            ///< To the origin alone.
  origin_and_cache,  ///< To the origin, and then to its place as a copy.
  direct,            ///< Dirty, straight to its place, which holds no dirty bytes.
  buffered,          ///< The same by way of the staging area. The next commit writes the place.
  payload,           ///< Dirty, by way of the staging area and the journal.
};

constexpr bool makes_dirty(Route route) { return route >= Route::direct; }
constexpr bool reaches_origin(Route route) {
  return route == Route::origin || route == Route::origin_and_cache;
}
constexpr bool makes_copy(Route route) {
  return route == Route::cache || route == Route::origin_and_cache;
}

/// A block of a request. `state` is the one that the request last saw or made.
struct HeldBlock : CachedBlock {
  CacheBlock new_place = no_block;  ///< In the slot that the block's line is about to move to.
  StagingBuffer buffer = no_buffer;
  Route route = Route::none;
  bool was_cached = false;
  bool passed_over = false;  ///< A read takes it from the origin, unless it is dirty.

  CacheBlock target() const { return new_place == no_block ? place : new_place; }
};

/// A request of up to so many bytes allocates nothing.
inline constexpr std::uint64_t max_unallocated_bytes = 256 * kib;

/// Holds a value for each block of a request.
template <typename T>
using PerBlock = boost::container::small_vector<T, max_unallocated_bytes / block_bytes + 1>;

/// A write of up to so many blocks is answered before it reaches the cache device.
inline constexpr std::uint64_t max_buffered_blocks = 8;

/// What the line table must know of a client's request.
struct RequestInfo {
  VolumeIndex volume{};
  VolumeNumber number{};
  bool metadata = false;
  Direction direction{};
  std::uint64_t begin = 0, end = 0;  ///< Bytes of the origin.
  /// A last block that the origin does not fill is never cached.
  std::uint64_t cacheable_blocks = 0;
  PreciseTime started;
  bool cache_failed = false;
  bool leaving = false;  ///< The volume is leaving the cache.
  const FlushHistory* flushes = nullptr;

  std::uint64_t first_block() const { return begin / block_bytes; }
  std::uint64_t blocks() const { return blocks_for(end) - first_block(); }
  BlockRun run() const { return {first_block(), blocks_for(end) - 1}; }
  /// The part of a write's bytes that lies in one block.
  WritePiece part_in(std::uint64_t block, std::span<const std::byte> from) const {
    const std::uint64_t first = std::max(block * block_bytes, begin);
    return {ByteOffset{first},
            from.subspan(first - begin, std::min((block + 1) * block_bytes, end) - first)};
  }
  bool covers(std::uint64_t block) const {
    return block * block_bytes >= begin && (block + 1) * block_bytes <= end;
  }
};

/// The blocks of one request, whose range the caller has locked. Their lines stay in their slots
/// while this lives. A request begins with one of the `plan_` calls, and then does its I/O between
/// the other calls, none of which waits for an origin.
class HeldBlocks {
 public:
  struct ReadPlan {
    std::optional<Bypass> bypass;  ///< Why misses may bring no line in.
    bool use_copies = true;        ///< If not, only dirty blocks come from the cache.
  };
  struct WritePlan {
    std::optional<Bypass> bypass;  ///< Why no block goes to the cache.
    bool replaces_uncommitted = false;
  };

  HeldBlocks(LineTable& table, const RequestInfo& request) : table_(table), request_(request) {}
  ~HeldBlocks();
  HeldBlocks(const HeldBlocks&) = delete;
  HeldBlocks& operator=(const HeldBlocks&) = delete;

  std::span<HeldBlock> blocks() { return {blocks_.data(), blocks_.size()}; }
  std::uint8_t io_class() const { return io_class_; }
  /// Of the request's own blocks, when it was planned.
  std::uint64_t cached_blocks() const { return cached_blocks_; }
  /// Whether the cache had ever been full by then.
  bool cache_is_full() const { return cache_is_full_; }
  /// Whether admission has refused the request for its stream, its class or too few uses, or
  /// in order to leave a log its room for dirty lines.
  bool refused_by_policy() const { return refused_by_policy_; }
  /// How long the cache device took, which tells whether it is congested.
  void note_cache_time(Direction direction, std::chrono::nanoseconds time, PreciseTime end);

  /// Holds the request's blocks, and those that a miss is to read ahead. The caller has locked the
  /// window of `ahead`.
  ReadPlan plan_read(const ReadAhead& ahead);
  /// Gives each block a route. `marked_dirty`: the origin's mark allows dirty blocks.
  /// `cache_lost`: the journal is broken, and the volume goes on without it.
  WritePlan plan_write(bool marked_dirty, bool cache_lost);
  /// Routes to the origin the blocks of a zero or trim that have a line, or as many as one request
  /// can take. Returns the block up to which they stand for the range.
  std::uint64_t plan_clear();

  /// Gives the missing blocks of a read places, and the route `cache`. Returns why there was none
  /// to give, if so.
  std::optional<Bypass> allocate_misses();
  /// The blocks that are routed to be copies are in their places, or else in the fill queue.
  /// `losses` is the origin's count of failed flushes when the request began. False if none became
  /// a copy.
  bool fill(std::uint64_t losses, bool queued);
  /// The copy of the block could not be read.
  void drop_copy(HeldBlock& block);

  /// Makes those of `blocks` dirty whose bytes are in their buffers, or with `direct` those that
  /// are in their places. Lines that move must be there whole.
  Ticket make_dirty(std::span<HeldBlock> blocks, bool direct);

  /// Drops the copies of the blocks that go to the origin, and takes the dirty ones back from
  /// write-back, which the caller keeps from writing them. Until the ticket is durable, a committed
  /// entry may call one of them clean.
  Ticket invalidate();
  /// The origin has flushed newer bytes of the dirty ones. Commit, and call `end_superseding`.
  Ticket supersede();
  void end_superseding(bool committed);

 private:
  struct WriteRules;

  /// Holds the origin's blocks from `from` up to `to`, after those that are held. It lets go of
  /// the mutex to wait for those that are in the fill queue.
  void hold(std::uint64_t from, std::uint64_t to) ADACSH_REQUIRES(table_.mutex_);
  /// Holds the request's own blocks, gives it its class and reports the use of its lines. Returns
  /// why it may not bring lines in, if it may not.
  std::optional<Bypass> admit() ADACSH_REQUIRES(table_.mutex_);
  /// Gives a block a place, evicting a line if need be.
  bool allocate(HeldBlock& block, std::uint8_t io_class) ADACSH_REQUIRES(table_.mutex_);
  void wait_for_room_to_allocate() ADACSH_REQUIRES(table_.mutex_);
  void route_line(std::span<HeldBlock> line, WriteRules& rules) ADACSH_REQUIRES(table_.mutex_);
  void try_to_move(std::span<HeldBlock> line, const WriteRules& rules)
      ADACSH_REQUIRES(table_.mutex_);
  /// The lines from that block's to the last one that is held.
  std::uint32_t lines_from(const HeldBlock& block) const ADACSH_REQUIRES(table_.mutex_) {
    return static_cast<std::uint32_t>(number(key_of(blocks_.back())) - number(key_of(block)) + 1);
  }
  Key key_of(const HeldBlock& block) const ADACSH_REQUIRES(table_.mutex_) {
    return table_.map_->key_for(request_.volume, block.origin_block);
  }

  // These find the cached lines from `first` up to `end`, and take the mutex for short turns.
  std::vector<Key> find_lines(Key first, Key& end, std::size_t max_lines) const;
  std::optional<std::vector<Key>> scan_slots(Key first, Key end, std::size_t max_lines) const;
  void for_each_occupied_region(Key first, Key end, const auto& visit) const;

  LineTable& table_;
  const RequestInfo& request_;
  PerBlock<HeldBlock> blocks_;
  std::uint8_t io_class_ = 0;
  std::uint64_t cached_blocks_ = 0;
  Streams::Found stream_;
  bool refused_by_policy_ = false;
  bool cache_is_full_ = false;
  bool sparse_ = false;  ///< Blocks of the range that have no line are left out.
  std::array<std::chrono::nanoseconds, 2> cache_times_{};  ///< By direction.
  PreciseTime cache_time_end_;
};

}  // namespace adacsh::engine
