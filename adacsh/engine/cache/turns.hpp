#pragma once

#include <array>
#include <functional>
#include <memory>
#include <vector>

#include "adacsh/base/mutex.hpp"
#include "adacsh/engine/lines/line_map.hpp"

namespace adacsh::engine {

class CachedVolume;

/// Work on a volume that waits for its origin, in the order in which turns at it are taken.
enum class Duty : std::uint8_t { draining, write_back, confirming };

/// Lets one thread at a time do each duty of each volume. An active volume stays so while a turn at
/// any of its duties is held. A turn may end on another thread. Thread-safe.
class Turns {
  struct End {
    Turns* turns;
    VolumeIndex index;
    Duty duty;
    void operator()(CachedVolume* /*volume*/) const { turns->end(duty, index); }
  };

 public:
  using Turn = std::unique_ptr<CachedVolume, End>;

  void reserve(std::size_t volumes);
  /// Null makes the volume inactive. The caller has a turn at each of its duties.
  void set_active(VolumeIndex index, CachedVolume* volume);
  /// Must not wait.
  using Test = std::function<bool(const CachedVolume&)>;
  /// The active volumes that pass the test, in order.
  std::vector<VolumeIndex> active(const Test& test) const;
  /// Those of them at whose `duty` nobody has the turn.
  std::vector<VolumeIndex> idle(Duty duty, const Test& test) const;

  /// For the thread that adds and removes volumes, or one that has another turn of this volume.
  [[nodiscard]] Turn take(Duty duty, CachedVolume& volume);
  /// Null if the volume is not active.
  [[nodiscard]] Turn take_if_active(Duty duty, VolumeIndex index);
  /// Also null if another thread has the turn or waits for it.
  [[nodiscard]] Turn try_take(Duty duty, VolumeIndex index);
  bool is_awaited(Duty duty, VolumeIndex index) const;

 private:
  /// Turns are given in the order in which they were asked for.
  struct Queue {
    std::uint64_t asked = 0, ended = 0;
  };
  struct Volume {
    CachedVolume* active = nullptr;
    std::array<Queue, 3> queues;
  };

  Queue& queue_of(Duty duty, VolumeIndex index) ADACSH_REQUIRES(mutex_) {
    return volumes_[std::to_underlying(index)].queues[std::to_underlying(duty)];
  }
  /// Returns the volume if it is active by then.
  CachedVolume* wait_for_turn(Duty duty, VolumeIndex index);
  void end(Duty duty, VolumeIndex index);

  mutable Mutex mutex_;
  std::condition_variable ended_;
  std::vector<Volume> volumes_ ADACSH_GUARDED_BY(mutex_);
};

using Turn = Turns::Turn;

}  // namespace adacsh::engine
