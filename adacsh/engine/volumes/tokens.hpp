#pragma once

#include <deque>

#include "adacsh/engine/cache/cache.hpp"

namespace adacsh::engine {

/// Quiesces several volumes. Only one thread at a time may, so it cannot deadlock.
class QuiescedVolumes {
 public:
  explicit QuiescedVolumes(std::span<Backing* const> backings) {
    // A request that hangs at its origin would otherwise have all later ones queue behind it.
    for (Backing* backing : backings) backing->locks().wait_for_earlier();
    for (Backing* backing : backings) locks_.emplace_back(*backing);
  }

 private:
  std::deque<Backing::Quiesced> locks_;
};

/// Waits for all turns of the volumes, which ends their background work.
std::vector<Turn> take_all_turns(Cache& cache, std::span<CachedVolume* const> volumes);

/// Saves the records of quiesced volumes, and gives them and their marks new tokens.
Result<> renew_tokens(Cache& cache, std::span<CachedVolume* const> volumes, bool in_use);

/// Marks a read-only origin, which `renew_tokens` leaves out, where its mark is kept elsewhere. A
/// later writer then shows as a change. The volume is quiesced, and its record is saved.
Result<> mark_if_read_only(CachedVolume& volume);

}  // namespace adacsh::engine
