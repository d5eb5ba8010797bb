#pragma once

#include <array>
#include <condition_variable>
#include <cstdint>
#include <optional>

#include "adacsh/base/address.hpp"
#include "adacsh/base/mutex.hpp"

namespace adacsh {

/// Exclusion for runs of one component's blocks, which may be held across I/O. Requests that
/// conflict are granted in the order of their arrival, and others do not wait for each other. It
/// allocates nothing. A thread that holds one lock must not wait for another.
class BlockLocks {
 private:
  static constexpr std::size_t shard_count = 16;
  enum class Purpose : std::uint8_t { lock, wait };
  struct Shard;

  /// A request's entry in one shard. The shard's mutex guards it.
  struct Claim {
    Claim(Shard& in, Purpose why, RabnRange own);
    ~Claim();
    Claim(const Claim&) = delete;
    Claim& operator=(const Claim&) = delete;

    bool waits_for(const Claim& other) const {
      return other.purpose == Purpose::lock && blocks.overlaps(other.blocks);
    }

    Shard& shard;
    Purpose purpose;
    RabnRange blocks;
    Claim *earlier = nullptr, *later = nullptr;
    Claim* blocker = nullptr;  ///< The latest earlier claim that this one waits for.
    bool awaited = false;
    std::condition_variable released;
  };
  struct alignas(64) Shard {
    Mutex mutex;
    Claim* latest ADACSH_GUARDED_BY(mutex) = nullptr;
  };

 public:
  class Lock {
   public:
    Lock(BlockLocks& locks, RabnRange blocks);

   private:
    std::array<std::optional<Claim>, shard_count> claims_;
  };

  /// Returns once the earlier requests that may touch `blocks` have ended. It holds nobody up.
  void wait_for_earlier(RabnRange blocks);

 private:
  /// A bit for each shard that has some of the blocks.
  static std::uint32_t shards_of(RabnRange blocks);

  std::array<Shard, shard_count> shards_;
};

}  // namespace adacsh
