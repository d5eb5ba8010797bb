#pragma once

#include <chrono>
#include <span>

#include "adacsh/cache/memory/cache_host.hpp"
#include "adacsh/cache/memory/cache_state.hpp"

namespace adacsh {

/// Where a block belongs.
struct Route {
  RabnRange rabns;       ///< The extent that the block is in, or the block alone.
  bool caching = false;  ///< Whether the block's partition is enabled.
  bool has_partition = false;
};

/// The cached blocks as requests see them, whichever partition and space they are in. It does no
/// I/O, and takes the gate itself.
class BlockMemory {
 public:
  BlockMemory(GatedState& state, const CacheHost& host, const FileCatalog& catalog)
      : state_(state), host_(host), catalog_(catalog) {}

  const GatedState& state() const { return state_; }
  const FileCatalog& catalog() const { return catalog_; }
  /// Counts as an access, and learns the extents of the block's file if they are needed.
  Route route(BlockAddress address);
  void forget_extents(FileNumber file, Component component);
  /// Counts a read of the data set for the block's partition.
  void count_excp(BlockAddress address, std::chrono::nanoseconds time) const;
  /// As `BlockStore::seems_to_hold`.
  bool seems_to_hold(BlockAddress address) const;
  /// Works in steps. Without the lock of the blocks, it may leave those that are added meanwhile.
  void erase(Extent extent, BlockStore::Pinned pinned);

  // The rest need the lock of the blocks that they name.
  BlockStore::Lookup read(BlockAddress address, std::span<std::byte> into, HitEffect effect) const;
  BlockStore::Lookup read_if_pinned(Rabn work_rabn, std::span<std::byte> into) const;
  /// Caches consecutive blocks where their partitions are enabled, and adds an area if that avoids
  /// an eviction. Says whether the last block is now cached.
  bool insert(BlockAddress first, std::span<const std::byte> blocks, Place place);
  /// Makes the cache agree with a successful write of `bytes` from `offset` in block `first`. The
  /// bytes may run on into later blocks.
  void update(BlockAddress first, std::size_t offset, std::span<const std::byte> bytes);
  /// Takes a write as the block's only copy, if the block is in a Work cache at 100%.
  bool pin(Rabn work_rabn, std::span<const std::byte> block);

 private:
  Route known_route(BlockAddress address) const;
  /// Asks the catalog about a block that is in no known extent. Says whether it is in one now.
  bool learn_extents(BlockAddress address);
  BlockStore::Added insert_some(BlockAddress first, std::span<const std::byte> blocks, Place place);
  /// Changes the block wherever it is cached. False if it is not.
  bool overwrite(BlockAddress address, std::size_t offset, std::span<const std::byte> bytes);

  GatedState& state_;
  const CacheHost& host_;
  const FileCatalog& catalog_;
};

}  // namespace adacsh
