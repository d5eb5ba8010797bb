#include "adacsh/engine/format/blocks.hpp"

#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>  // The same hashes, with the widest vectors that the processor has.
#endif

#include <random>

namespace adacsh::engine {

std::uint64_t hash_bytes(std::span<const std::byte> bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

std::uint64_t random_token() {
  // Making a source is slow in a virtual machine, where it asks the processor what it is.
  thread_local std::random_device source("/dev/urandom");
  return std::uniform_int_distribution<std::uint64_t>(1)(source);
}

void seal_block(std::span<std::byte> block, std::uint64_t seed) {
  Encoder(block.last(8)).put(hash_bytes(block.first(block_bytes - 8), seed));
}

bool is_sealed(std::span<const std::byte> block, std::uint64_t seed) {
  return Decoder(block.last(8)).take<std::uint64_t>() ==
         hash_bytes(block.first(block_bytes - 8), seed);
}

}  // namespace adacsh::engine
