#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "frontends/exports/block/driver.hpp"

namespace adacsh::block {

/// Ties a kernel device to its origin, for as long as the machine runs.
struct Record {
  std::string name;      ///< Of the volume, and of its link.
  std::string identity;  ///< Of the origin, made printable.
  std::string origin;    ///< For messages.
  Kind kind{};
  std::string node;
  /// The kernel's number for this use of `node`, which it never gives again. 0 before Linux 5.15.
  std::uint64_t sequence = 0;
  Shape shape;
  friend bool operator==(const Record&, const Record&) = default;
};

/// $ADACSH_RUN_DIR, or else /run/adacsh-devices. It has a directory for each origin with a device.
std::filesystem::path run_directory();
/// $ADACSH_DEV_DIR, or else /dev/adacsh.
std::filesystem::path link_directory();

/// None if `directory` has no record. A record of a later release is an error.
Result<std::optional<Record>> load_record(const std::filesystem::path& directory);
/// Replaces the record atomically.
Result<> store_record(const std::filesystem::path& directory, const Record& record);

/// Leaves a link alone that has since been made for another device.
void remove_link(const Record& record);

/// As `Record::sequence`, for the device that is now called `node`. None if there is no such
/// device.
std::optional<std::uint64_t> sequence_of(const std::string& node);
/// Whether the kernel still has the device that `record` was made for.
inline bool exists(const Record& record) { return sequence_of(record.node) == record.sequence; }

}  // namespace adacsh::block
