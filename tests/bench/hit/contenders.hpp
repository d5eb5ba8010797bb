#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "adacsh/session/control.hpp"

namespace adacsh::bench {

inline constexpr std::size_t block_bytes = 4096;

/// Blocks numbered from 0, all in memory. Each starts with its number.
class Contender {
 public:
  virtual ~Contender() = default;
  /// False if the block was not there.
  virtual bool copy(std::uint32_t block, std::span<std::byte> into) = 0;
};

/// An area of `space`, so that its pages are of the same size as the cache's.
std::unique_ptr<Contender> bare_memory(std::uint32_t blocks, SpaceType space);
/// Makes up each block as the RABN cache's database does, and copies it to a random place.
std::unique_ptr<Contender> bare_fills(std::uint32_t blocks, SpaceType space);
std::unique_ptr<Contender> page_cache(std::uint32_t blocks);
std::unique_ptr<Contender> rocksdb_lru(std::uint32_t blocks);
std::unique_ptr<Contender> rocksdb_hyper_clock(std::uint32_t blocks);

/// A full RABN cache of eight areas. The blocks are strewn over a database 200,000 times its
/// size, which has 20 files, or in file mode 5000.
class RabnCacheContender final : public Contender {
 public:
  RabnCacheContender(std::uint32_t blocks, SpaceType space, CachingMode mode);
  bool copy(std::uint32_t block, std::span<std::byte> into) override;
  Session& session() const { return *session_; }

 private:
  std::unique_ptr<Session> session_;
};

/// The same full cache, in which every read is of a new block, and evicts another.
std::unique_ptr<Contender> rabn_cache_fills(std::uint32_t blocks, SpaceType space);

}  // namespace adacsh::bench
