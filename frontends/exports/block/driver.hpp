#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

#include "adacsh/base/clock.hpp"
#include "frontends/exports/export.hpp"

namespace adacsh::block {

enum class Kind : std::uint8_t { ublk, loop };
/// In the order of preference.
inline constexpr std::array all_kinds{Kind::ublk, Kind::loop};
constexpr std::string_view name_of(Kind kind) { return kind == Kind::ublk ? "ublk" : "loop"; }

/// What the kernel is told of a device.
struct Shape {
  std::uint64_t size_bytes = 0;  ///< Whole logical sectors.
  std::uint32_t logical_sector_bytes = 0;
  std::uint32_t physical_sector_bytes = 0;
  bool read_only = false;
  friend bool operator==(const Shape&, const Shape&) = default;
};

/// What a driver needs to put a volume behind a device.
struct Setup {
  /// An export that only this device uses. Its owner closes it after the device has ended.
  std::shared_ptr<exports::Export> volume;
  exports::Workers& workers;
  Shape shape;
  /// A private directory for the driver's files, with a short name. Every server of this origin
  /// gets the same one. The names `record` and `lock` are taken. A keeper's socket is `keeper`.
  std::filesystem::path directory;
  /// How long requests wait for the next server before they fail.
  Seconds wait_time{};
  /// Takes a warning for the operator.
  exports::LineSink warn;
};

/// A volume as a block device of the kernel. Destruction finishes the requests that have begun, and
/// leaves the device as a kill would: other requests wait for the next server.
class KernelDevice {
 public:
  virtual ~KernelDevice() = default;

  /// The name under /dev and /sys/block, such as "ublkb0".
  virtual std::string node() const = 0;
  /// Takes the device and the driver's files away. Whoever has the device open gets errors. Only
  /// destruction may follow.
  virtual Result<> remove() = 0;
};

/// One kind of kernel device. Calls come from one thread at a time, which may end before the
/// device.
class Driver {
 public:
  virtual ~Driver() = default;

  /// An error says what this kernel, build or user lacks.
  virtual Result<> check_available() const = 0;
  /// Returns once the device exists and is served. The directory may hold files of a device that
  /// is gone.
  virtual Result<std::unique_ptr<KernelDevice>> create(const Setup& setup) const = 0;
  /// Serves the device `node`, which an earlier server of this origin has left. Null if the device
  /// has stopped waiting, in which case what remained of it is removed. After an error it waits on.
  virtual Result<std::unique_ptr<KernelDevice>> resume(const Setup& setup,
                                                       const std::string& node) const = 0;
};

}  // namespace adacsh::block
