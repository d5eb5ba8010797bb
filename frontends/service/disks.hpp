#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "adacsh/base/mutex.hpp"
#include "frontends/exports/block/disk.hpp"
#include "frontends/exports/table.hpp"

namespace adacsh::service {

/// The block devices of the served volumes. Changes come one at a time, and questions from any
/// thread. Destruction leaves the devices waiting.
class Disks {
 public:
  /// Which devices go on waiting for the next server.
  enum class Keep : std::uint8_t { none, resumed, all };

  explicit Disks(const exports::Table& table) : table_(table) {}

  /// Until this is called, `add` does nothing.
  void enable(block::DiskOptions options, exports::LineSink announce);
  Result<> add(const exports::Export& volume);
  /// In `remove` and `close`, a device that cannot be removed is reported and left waiting.
  void remove(const exports::Export& volume);
  void close(Keep keep);

  bool empty() const;
  /// Refuses an origin on one of these devices, since the next server would wait for itself.
  Result<> check_not_on_disks(const std::string& origin) const;
  /// "/dev/adacsh/pg is mounted on /srv", if the volume has a device and something uses it.
  std::optional<std::string> use(const exports::Export& volume) const;
  /// Sees less than `use`, but is quick and does not touch the device.
  bool mounted(const exports::Export& volume) const;

 private:
  std::optional<block::Record> record_of(const exports::Export& volume) const;
  void remove_disk(block::Disk& disk) const;

  const exports::Table& table_;
  std::optional<block::DiskOptions> options_;
  exports::LineSink announce_;
  std::set<std::string> warned_;
  mutable Mutex mutex_;
  /// By the serials of the exports.
  std::map<std::uint64_t, std::unique_ptr<block::Disk>> disks_ ADACSH_GUARDED_BY(mutex_);
};

}  // namespace adacsh::service
