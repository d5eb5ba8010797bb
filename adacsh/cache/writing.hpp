#pragma once

#include <span>

#include "adacsh/cache/rabn_cache.hpp"

// Everything that changes blocks. Call these from outside the gate.

namespace adacsh {

/// Writes whole blocks through, or leaves them in a Work cache at 100%.
Result<> write_blocks(RabnCache& cache, BlockAddress first, std::span<const std::byte> blocks);

/// Takes a block from the buffer pool, under victim placement.
Result<> offer_block(RabnCache& cache, BlockAddress address, std::span<const std::byte> block,
                     Access access);

// These need the blocks' lock.

/// Makes the cache follow a successful write of `bytes` from `offset` in block `first`. They may
/// run on into later blocks.
void follow_write(RabnCache& cache, BlockAddress first, std::size_t offset,
                  std::span<const std::byte> bytes);
void forget(RabnCache& cache, Extent extent, BlockStore::Pinned pinned);

}  // namespace adacsh
