#include "adacsh/engine/policy/streams.hpp"

#include <algorithm>
#include <utility>

namespace adacsh::engine {
namespace {

/// The largest page that a log writes again.
constexpr std::uint64_t max_rewritten_bytes = 16 * kib;
/// How many requests of a stream may be on their way while later ones arrive.
constexpr std::uint64_t max_overtaken_requests = 128;

}  // namespace

Streams::Streams() {
  for (Index index = 0; index <= promoted_list; ++index)
    streams_[index].older = streams_[index].newer = index;
  for (Index index = 1; index < young_list; ++index) {
    streams_[index].promoted = index > capacity;
    move_after(index, index > capacity ? promoted_list : young_list);
  }
}

inline std::size_t Streams::hash_of(std::uint64_t value) {
  return value * 0x9e37'79b9'7f4a'7c15 >> (64 - hash_bits);
}

inline std::size_t Streams::bucket_of(std::uint64_t position) {
  return hash_of(position / (4 * max_rewritten_bytes));
}

inline void Streams::move_after(Index index, Index older) {
  if (index == older) return;
  Stream& stream = streams_[index];
  streams_[stream.older].newer = stream.newer;
  streams_[stream.newer].older = stream.older;
  stream.older = older;
  stream.newer = std::exchange(streams_[older].newer, index);
  streams_[stream.newer].older = index;
}

inline void Streams::leave_bucket(Index index) {
  Index* link = &by_end_[bucket_of(streams_[index].end)];
  while (*link != index) link = &streams_[*link].next_in_bucket;
  *link = streams_[index].next_in_bucket;
}

inline void Streams::set_end(Index index, std::uint64_t end) {
  Stream& stream = streams_[index];
  if (bucket_of(end) != bucket_of(stream.end)) {
    leave_bucket(index);
    stream.next_in_bucket = std::exchange(by_end_[bucket_of(end)], index);
  }
  stream.end = end;
}

inline void Streams::forget(Index index) {
  Stream& stream = streams_[index];
  if (stream.requests == 0) return;
  leave_bucket(index);
  stream.requests = 0;
  if (stream.unordered) std::ranges::fill(std::ranges::remove(unordered_, index), Index{});
}

inline Streams::Index Streams::find_unordered(std::uint64_t position, std::uint64_t bytes) {
  const std::uint64_t reach = max_overtaken_requests * bytes;
  Index longest = 0;
  for (const Index index : unordered_) {
    if (index == 0) break;
    Stream& stream = streams_[index];
    const std::uint64_t distance = std::max(position, stream.end) - std::min(position, stream.end);
    if (distance > 2 * reach || bytes > 2 * stream.request_bytes ||
        2 * bytes < stream.request_bytes)
      continue;
    if (position >= stream.end ? distance + stream.skipped_bytes > reach
                               : stream.skipped_bytes == 0) {
      // Random requests to a small area pass for a stream too, but many of them do not fit in.
      stream.bytes -= std::min(stream.bytes, 16 * bytes);
    } else if (longest == 0 || stream.bytes > streams_[longest].bytes) {
      longest = index;
    }
  }
  return longest;
}

inline Streams::Index Streams::find_ordered(std::uint64_t position, const Request& request) const {
  const std::uint64_t overlap = request.writes ? std::min(request.bytes, max_rewritten_bytes) : 0;
  Index found = 0;
  const auto search = [&](std::size_t bucket) {
    for (Index index = by_end_[bucket]; index != 0; index = streams_[index].next_in_bucket) {
      const Stream& stream = streams_[index];
      if (stream.end - position > overlap || position < stream.start) continue;
      if (found == 0 || stream.bytes > streams_[found].bytes) found = index;
    }
  };
  search(bucket_of(position));
  if (bucket_of(position + overlap) != bucket_of(position)) search(bucket_of(position + overlap));
  return found;
}

inline Streams::Index Streams::begin_stream(std::uint64_t position, const Request& request) {
  const Index index = streams_[young_list].newer;
  forget(index);
  Stream& stream = streams_[index];
  stream.start = position;
  stream.end = position + request.bytes;
  stream.bytes = stream.bytes_since_flush = request.bytes;
  stream.skipped_bytes = 0;
  stream.requests = 1;
  stream.is_log = stream.unordered = false;
  stream.next_in_bucket = std::exchange(by_end_[bucket_of(stream.end)], index);
  by_start_[hash_of(position)] = index;
  return index;
}

inline void Streams::extend(Index index, std::uint64_t position, std::uint64_t bytes) {
  Stream& stream = streams_[index];
  const std::uint64_t end = position + bytes;
  if (end <= stream.end) {
    stream.skipped_bytes -= std::min(stream.skipped_bytes, bytes);
    return;
  }
  // Requests that never come must not use up the allowance for good.
  stream.skipped_bytes -= std::min(stream.skipped_bytes, bytes / max_overtaken_requests);
  if (position > stream.end) stream.skipped_bytes += position - stream.end;
  stream.bytes += end - stream.end;
  stream.bytes_since_flush += end - stream.end;
  if (stream.requests < UINT32_MAX) ++stream.requests;
  set_end(index, end);
  join_successor(index, bytes);
}

inline void Streams::join_successor(Index index, std::uint64_t request_bytes) {
  Stream& stream = streams_[index];
  const Index next = by_start_[hash_of(stream.end)];
  const Stream& successor = streams_[next];
  if (successor.start != stream.end || successor.requests == 0 || successor.promoted) return;
  stream.bytes += successor.bytes;
  stream.bytes_since_flush += successor.bytes;
  set_end(index, successor.end);
  forget(next);
  move_after(next, young_list);
  stream.unordered = true;
  stream.request_bytes = request_bytes;
  if (std::ranges::find(unordered_, index) != unordered_.end()) return;
  std::shift_right(unordered_.begin(), unordered_.end(), 1);
  unordered_[0] = index;
}

void Streams::promote(Index index) {
  const Index oldest = streams_[promoted_list].newer;
  forget(oldest);
  streams_[oldest].promoted = false;
  move_after(oldest, young_list);
  streams_[index].promoted = true;
}

Streams::Found Streams::advance(const Request& request) {
  const std::uint64_t position = request.offset | std::uint64_t{request.writes} << 63;
  Index index = streams_[promoted_list].older;  // The newest needs no search.
  if (streams_[index].end != position || streams_[index].requests == 0)
    index = find_unordered(position, request.bytes);
  bool rewrites = false;
  if (index == 0) {
    index = find_ordered(position, request);
    rewrites = index != 0 && position < streams_[index].end;
  }
  if (index == 0) {
    index = begin_stream(position, request);
  } else {
    Stream& known = streams_[index];
    if (request.flushes != nullptr && known.unanswered == 0 &&
        request.flushes->flushed_since(known.flushes_at_answer)) {
      known.is_log = std::exchange(known.bytes_since_flush, 0) <= max_commit_bytes;
      if (known.is_log) known.bytes = 0;
    }
    extend(index, position, request.bytes);
  }
  Stream& stream = streams_[index];
  if (!stream.promoted && stream.requests >= request.promotion_count) promote(index);
  move_after(index, streams_[stream.promoted ? promoted_list : young_list].older);

  // Writes that overlap gain from the cache, which joins them for the origin.
  const std::uint64_t length = std::max(rewrites ? 0 : stream.bytes, request.bytes);
  if (request.flushes == nullptr) return {Id{}, length};
  ++stream.unanswered;
  const bool is_log = stream.is_log && stream.bytes <= max_commit_bytes;
  return {Id{index}, is_log ? 0 : length, is_log && stream.promoted};
}

void Streams::note_answered(Id stream, const FlushHistory& flushes) {
  if (stream == Id{}) return;
  --streams_[std::to_underlying(stream)].unanswered;
  streams_[std::to_underlying(stream)].flushes_at_answer = flushes.flushes_begun();
}

}  // namespace adacsh::engine
