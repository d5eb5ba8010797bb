#pragma once

#include <array>
#include <cstdint>

#include "adacsh/engine/policy/flush_history.hpp"

namespace adacsh::engine {

/// The sequential streams of one volume, for the sequential cutoff. It takes no lock, allocates
/// nothing, and finds a request's stream in constant time.
///
/// A request continues a stream if it starts where the stream ends. A write may also start a little
/// earlier, as when a log writes its last page again. Once the requests of a stream have been seen
/// to overtake each other, one of their size near its end continues it.
class Streams {
 public:
  /// Of young streams, and again of promoted ones, which only another promoted stream pushes out.
  static constexpr std::size_t capacity = 128;

  /// `Id{}` is no stream.
  enum class Id : std::uint16_t {};
  struct Request {
    std::uint64_t offset = 0, bytes = 0;
    bool writes = false;
    std::uint64_t promotion_count = UINT64_MAX;
    /// Given for a write that may be a log's. `note_answered` must then follow.
    const FlushHistory* flushes = nullptr;
  };
  struct Found {
    Id stream{};
    std::uint64_t bytes = 0;     ///< The stream's length with the request, or 0 for a log.
    bool is_proven_log = false;  ///< The log's stream has been promoted.
  };

  Streams();

  Found advance(const Request& request);
  void note_answered(Id stream, const FlushHistory& flushes);

 private:
  using Index = std::uint16_t;  ///< 0 is no stream.
  static constexpr Index young_list = 2 * capacity + 1, promoted_list = young_list + 1;
  static constexpr unsigned hash_bits = 10;

  struct Stream {
    std::uint64_t start = 0, end = 0;  ///< With the direction as their top bit.
    std::uint64_t bytes = 0;
    std::uint64_t bytes_since_flush = 0;
    std::uint64_t skipped_bytes = 0;  ///< Of requests that have been overtaken and are yet to come.
    std::uint64_t request_bytes = 0;  ///< Of the requests that have overtaken each other.
    std::uint64_t flushes_at_answer = 0;
    std::uint32_t requests = 0;
    std::uint32_t unanswered = 0;  ///< Also of streams that had this index before.
    Index older = 0, newer = 0, next_in_bucket = 0;
    bool promoted = false, is_log = false, unordered = false;
  };

  static std::size_t hash_of(std::uint64_t value);
  static std::size_t bucket_of(std::uint64_t position);
  Index find_unordered(std::uint64_t position, std::uint64_t bytes);
  Index find_ordered(std::uint64_t position, const Request& request) const;
  Index begin_stream(std::uint64_t position, const Request& request);
  void extend(Index index, std::uint64_t position, std::uint64_t bytes);
  /// Joins to a stream the one that starts at its end, whose requests have overtaken it.
  void join_successor(Index index, std::uint64_t request_bytes);
  void promote(Index index);
  void forget(Index index);
  void set_end(Index index, std::uint64_t end);
  void leave_bucket(Index index);
  /// Moves a stream to the place in a list that follows `older`.
  void move_after(Index index, Index older);

  /// The last two are the heads of circular lists in order of age, which have unused entries first.
  std::array<Stream, promoted_list + 1> streams_{};
  std::array<Index, 1U << hash_bits> by_end_{};    ///< Chains.
  std::array<Index, 1U << hash_bits> by_start_{};  ///< Hints, which may be out of date.
  std::array<Index, 8> unordered_{};               ///< The latest first, and then zeroes.
};

}  // namespace adacsh::engine
