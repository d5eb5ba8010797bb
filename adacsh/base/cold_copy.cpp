#include "adacsh/base/cold_copy.hpp"

#include <algorithm>
#include <cstdint>
#include <cstring>

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace adacsh {

#ifdef __x86_64__
namespace {

constexpr std::size_t cache_line_bytes = 64;

/// `size` must be at least two cache lines.
[[gnu::target("avx2")]] void copy_with_streaming_loads(const std::byte* from, std::byte* to,
                                                       std::size_t size) {
  // Streaming loads must be aligned; the odd ends are copied plainly, and last.
  const std::size_t head = -reinterpret_cast<std::uintptr_t>(from) % cache_line_bytes;
  std::size_t done = head;
  // The processor's own prefetcher needs several misses to get going.
  const std::size_t prefetched = std::min(size, 16 * cache_line_bytes);
  for (std::size_t at = 0; at < prefetched; at += cache_line_bytes) {
    _mm_prefetch(from + at, _MM_HINT_NTA);
  }
  for (; done + cache_line_bytes <= size; done += cache_line_bytes) {
    const auto* const line = reinterpret_cast<const __m256i*>(from + done);
    auto* const target = reinterpret_cast<__m256i_u*>(to + done);
    _mm256_storeu_si256(target, _mm256_stream_load_si256(line));
    _mm256_storeu_si256(target + 1, _mm256_stream_load_si256(line + 1));
  }
  const std::size_t last_line = size - cache_line_bytes;
  if (done < size) std::memcpy(to + last_line, from + last_line, cache_line_bytes);
  if (head > 0) std::memcpy(to, from, cache_line_bytes);
}

}  // namespace
#endif

void copy_cold(const std::byte* from, std::span<std::byte> into) {
#ifdef __x86_64__
  // On the processors with AVX-512 that were measured, `memcpy` is faster than the hint is worth.
  if (into.size() >= 2 * cache_line_bytes && __builtin_cpu_supports("avx2") &&
      !__builtin_cpu_supports("avx512f")) {
    return copy_with_streaming_loads(from, into.data(), into.size());
  }
#endif
  std::memcpy(into.data(), from, into.size());
}

}  // namespace adacsh
