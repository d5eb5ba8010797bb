#pragma once

#include <string>
#include <string_view>

#include "adacsh/base/mutex.hpp"
#include "adacsh/stack/stack.hpp"
#include "frontends/exports/table.hpp"
#include "frontends/service/disks.hpp"

namespace adacsh::service {

/// Keeps an export for each volume of a stack. Every call may come from any thread.
class ServedVolumes {
 public:
  /// Exports the volumes that `stack` has. `stack` must outlive this.
  ServedVolumes(Stack& stack, exports::LineSink on_failure);

  const exports::Table& table() const { return table_; }

  /// Makes a block device of each volume, and of those that are added later.
  Result<> open_disks(block::DiskOptions options, exports::LineSink announce);
  Disks& disks() { return disks_; }
  const Disks& disks() const { return disks_; }

  Result<exports::Description> add(const VolumeSpec& spec);

  /// Ends the volume's clients and its block device, and then does `Stack::remove_volume`. `which`
  /// is a name, or else a file number.
  Result<exports::Description> remove(std::string_view which, DirtyData dirty = DirtyData::drain);

  /// Whether a client has the volume open. False if there is no such volume.
  bool in_use(std::string_view which) const;

  /// What uses the volume's block device, as in `Disks::use`.
  std::optional<std::string> disk_use(std::string_view which) const;

  /// Waits for a change that is under way, and refuses later ones. Call it before `Stack::close`.
  void refuse_changes();

 private:
  std::shared_ptr<exports::Export> find(std::string_view which) const;

  Stack& stack_;
  const std::uint32_t block_bytes_;
  exports::Table table_;
  Disks disks_{table_};
  Mutex changing_;
  bool refusing_ ADACSH_GUARDED_BY(changing_) = false;
};

/// "volume data is file 1: /dev/sdb, 20 GiB".
std::string describe(const exports::Description& volume);

}  // namespace adacsh::service
