#include "adacsh/engine/cache/turns.hpp"

#include "adacsh/engine/cache/cached_volume.hpp"

namespace adacsh::engine {

void Turns::reserve(std::size_t volumes) {
  const MutexLock lock(mutex_);
  volumes_.resize(std::max(volumes_.size(), volumes));
}

void Turns::set_active(VolumeIndex index, CachedVolume* volume) {
  const MutexLock lock(mutex_);
  volumes_[std::to_underlying(index)].active = volume;
}

std::vector<VolumeIndex> Turns::active(const Test& test) const {
  std::vector<VolumeIndex> found;
  const MutexLock lock(mutex_);
  for (const Volume& volume : volumes_) {
    if (volume.active != nullptr && test(*volume.active)) found.push_back(volume.active->index());
  }
  return found;
}

std::vector<VolumeIndex> Turns::idle(Duty duty, const Test& test) const {
  return active([&](const CachedVolume& volume) {
    mutex_.assume_held();
    const Queue& queue =
        volumes_[std::to_underlying(volume.index())].queues[std::to_underlying(duty)];
    return queue.asked == queue.ended && test(volume);
  });
}

CachedVolume* Turns::wait_for_turn(Duty duty, VolumeIndex index) {
  MutexLock lock(mutex_);
  const std::uint64_t earlier = queue_of(duty, index).asked++;
  while (queue_of(duty, index).ended < earlier) lock.wait(ended_);
  return volumes_[std::to_underlying(index)].active;
}

Turn Turns::take(Duty duty, CachedVolume& volume) {
  wait_for_turn(duty, volume.index());
  return {&volume, {this, volume.index(), duty}};
}

Turn Turns::take_if_active(Duty duty, VolumeIndex index) {
  CachedVolume* const volume = wait_for_turn(duty, index);
  if (volume == nullptr) end(duty, index);
  return {volume, {this, index, duty}};
}

Turn Turns::try_take(Duty duty, VolumeIndex index) {
  const MutexLock lock(mutex_);
  Queue& queue = queue_of(duty, index);
  CachedVolume* const volume =
      queue.asked == queue.ended ? volumes_[std::to_underlying(index)].active : nullptr;
  if (volume != nullptr) ++queue.asked;
  return {volume, {this, index, duty}};
}

bool Turns::is_awaited(Duty duty, VolumeIndex index) const {
  const MutexLock lock(mutex_);
  const Queue& queue = volumes_[std::to_underlying(index)].queues[std::to_underlying(duty)];
  return queue.asked > queue.ended + 1;
}

void Turns::end(Duty duty, VolumeIndex index) {
  const MutexLock lock(mutex_);
  Queue& queue = queue_of(duty, index);
  if (++queue.ended < queue.asked) ended_.notify_all();
}

}  // namespace adacsh::engine
