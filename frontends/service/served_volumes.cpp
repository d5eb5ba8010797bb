#include "frontends/service/served_volumes.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh::service {

ServedVolumes::ServedVolumes(Stack& stack, exports::LineSink on_failure)
    : stack_(stack),
      block_bytes_(stack.settings().volume_geometry.block_bytes),
      table_(std::move(on_failure)) {
  for (const Stack::Handle& volume : stack.volumes()) table_.add(volume, block_bytes_);
}

Result<> ServedVolumes::open_disks(block::DiskOptions options, exports::LineSink announce) {
  const MutexLock lock(changing_);
  disks_.enable(std::move(options), std::move(announce));
  for (const auto& volume : table_.all()) ADACSH_TRY(disks_.add(*volume));
  return {};
}

Result<exports::Description> ServedVolumes::add(const VolumeSpec& spec) {
  const MutexLock lock(changing_);
  if (refusing_) return fail(ESHUTDOWN, "the session is ending");
  ADACSH_TRY(disks_.check_not_on_disks(spec.origin));
  const Stack::Handle volume = ADACSH_TRY(stack_.add_volume(spec));
  auto added = catch_shortage([&] { return table_.add(volume, block_bytes_); });
  if (!added) stack_.undo_add(*volume);
  const std::shared_ptr<exports::Export> served = ADACSH_TRY(std::move(added));
  Result<> disk = catch_shortage([&] { return disks_.add(*served); });
  if (disk) return served->description();
  table_.remove(*served);
  served->close();
  stack_.undo_add(*volume);
  return std::unexpected(std::move(disk.error()));
}

Result<exports::Description> ServedVolumes::remove(std::string_view which, DirtyData dirty) {
  const MutexLock lock(changing_);
  if (refusing_) return fail(ESHUTDOWN, "the session is ending");
  const std::shared_ptr<exports::Export> served = find(which);
  if (!served) {
    return fail(ENOENT, fmt::format("no volume has the name or file number '{}'; VLIST shows them",
                                    printable(which)));
  }
  disks_.remove(*served);
  table_.remove(*served);
  served->close();
  const Result<> removed = stack_.remove_volume(served->handle(), dirty);
  if (removed) return served->description();
  return fail(removed.error().code, fmt::format("volume {} is no longer served, but {}",
                                                served->description().name, removed.error().text));
}

bool ServedVolumes::in_use(std::string_view which) const {
  const std::shared_ptr<exports::Export> volume = find(which);
  return volume && volume->in_use();
}

std::optional<std::string> ServedVolumes::disk_use(std::string_view which) const {
  const std::shared_ptr<exports::Export> volume = find(which);
  return volume ? disks_.use(*volume) : std::nullopt;
}

void ServedVolumes::refuse_changes() {
  const MutexLock lock(changing_);
  refusing_ = true;
}

std::shared_ptr<exports::Export> ServedVolumes::find(std::string_view which) const {
  if (which.empty()) return nullptr;  // The table would give the default export.
  if (auto named = table_.find(which)) return named;
  for (const auto& volume : table_.all()) {
    if (std::to_string(number(volume->description().file)) == which) return volume;
  }
  return nullptr;
}

std::string describe(const exports::Description& volume) {
  return fmt::format("volume {} is file {}: {}, {}{}", volume.name, number(volume.file),
                     volume.origin, format_bytes(volume.size_bytes),
                     volume.read_only ? ", read-only" : "");
}

}  // namespace adacsh::service
