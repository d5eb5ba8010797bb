#pragma once

#include <memory>
#include <optional>
#include <stop_token>
#include <string>

#include "adacsh/engine/settings/settings.hpp"
#include "adacsh/origins/origin.hpp"
#include "adacsh/session/volume.hpp"
#include "adacsh/stack/warm/fingerprint.hpp"

namespace adacsh {

/// A volume that is to be opened.
struct VolumeSpec {
  std::string name;
  std::string origin;  ///< A path or a remote address.
  bool read_only = false;
  std::optional<VolumeNumber> number;  ///< On the cache device. None: the stack chooses.
  bool associator = false;             ///< The engine's `metadata_only` admits only these.
  bool identify = false;               ///< Whether `VolumeHandle::identity` is wanted.
};

/// One volume of a `Stack`, in every tier. Once the stack has removed the volume or is destroyed,
/// only `name` and `taken` may be called.
class VolumeHandle {
 public:
  /// With `cached`, the handle stands for a volume that belongs to no stack.
  explicit VolumeHandle(std::string name, std::unique_ptr<Volume> cached = nullptr)
      : name_(std::move(name)), cached_(std::move(cached)) {}

  const std::string& name() const { return name_; }
  /// As in `OriginState`. Empty unless `VolumeSpec::identify` was set.
  const std::string& identity() const { return identity_; }
  /// As `Device::punches_holes`. A device that the host brought is taken to do so.
  bool punches_holes() const { return !origin_ || origin_->punches_holes(); }
  /// A served volume as clients see it, through both tiers.
  Volume& cached() const { return *cached_; }
  /// The volume beneath the RAM tier. A database is read through it before that tier starts.
  const std::shared_ptr<Device>& lower() const { return lower_; }
  /// Is stopped when another host takes the origin. Cached bytes may be stale from then on.
  std::stop_token taken() const { return taken_.get_token(); }

 private:
  friend class Stack;
  friend struct WarmRestart;

  void close_lower_tiers() {
    lower_.reset();
    origin_.reset();
  }

  const std::string name_;
  std::string identity_;
  std::stop_source taken_;
  std::shared_ptr<Origin> origin_;  ///< Null if the host brought the device.
  /// The origin as it was opened. Only for a warm restart.
  Result<warm::Fingerprint> fingerprint_;
  VolumeNumber number_{};
  std::shared_ptr<Device> lower_;
  std::unique_ptr<Volume> cached_;  ///< Null for a data set of a database.
  /// The RAM tier may hold bytes that the engine no longer gives. Under the stack's `mutex_`.
  bool stale_in_ram_ = false;
};

}  // namespace adacsh
