#include "frontends/service/disks.hpp"

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/text.hpp"
#include "frontends/exports/block/locked_memory.hpp"
#include "frontends/exports/block/users.hpp"

namespace adacsh::service {

void Disks::enable(block::DiskOptions options, exports::LineSink announce) {
  options_ = std::move(options);
  announce_ = std::move(announce);
}

Result<> Disks::add(const exports::Export& volume) {
  if (!options_) return {};
  const std::string link = block::link_directory() / volume.description().name;
  auto disk = block::Disk::open(table_.unlisted_copy(volume), table_.workers(), *options_);
  if (!disk) {
    return fail(disk.error().code, fmt::format("cannot serve {}: {}", link, disk.error().text));
  }
  const block::Record& record = (*disk)->record();
  announce_(fmt::format("{} is the {} device /dev/{}{}", link, name_of(record.kind), record.node,
                        (*disk)->resumed() ? ", which was waiting" : ""));
  // An origin of a new kind may have loaded a library.
  for (const Result<>& safeguard : {block::lock_program(), block::check_io_flusher()}) {
    if (!safeguard && warned_.insert(safeguard.error().text).second)
      options_->warn(safeguard.error().text);
  }
  const MutexLock lock(mutex_);
  disks_.emplace(volume.description().serial, std::move(*disk));
  return {};
}

void Disks::remove(const exports::Export& volume) {
  MutexLock lock(mutex_);
  const auto entry = disks_.extract(volume.description().serial);
  lock.unlock();
  if (entry) remove_disk(*entry.mapped());
}

void Disks::close(Keep keep) {
  MutexLock lock(mutex_);
  const auto disks = std::exchange(disks_, {});
  lock.unlock();
  for (const auto& [serial, disk] : disks) {
    if (keep == Keep::none || (keep == Keep::resumed && !disk->resumed())) remove_disk(*disk);
  }
}

void Disks::remove_disk(block::Disk& disk) const {
  const Result<> removed = catch_shortage([&] { return disk.remove(); });
  if (removed) return;
  skip_on_shortage([&] {
    options_->warn(fmt::format("cannot remove /dev/{}: {}; serve its origin again and stop",
                               disk.record().node, removed.error().text));
  });
}

bool Disks::empty() const {
  const MutexLock lock(mutex_);
  return disks_.empty();
}

Result<> Disks::check_not_on_disks(const std::string& origin) const {
  for (const auto& volume : table_.all()) {
    const std::optional<block::Record> record = record_of(*volume);
    if (!record || !block::holds(record->node, origin)) continue;
    return fail(ELOOP, fmt::format("{} lies on this server's own volume {}; use another server",
                                   printable(origin), record->name));
  }
  return {};
}

std::optional<std::string> Disks::use(const exports::Export& volume) const {
  const std::optional<block::Record> record = record_of(volume);
  const std::optional<std::string> how = record ? block::use_of(record->node) : std::nullopt;
  if (!how) return std::nullopt;
  return fmt::format("{} is {}", (block::link_directory() / record->name).native(), *how);
}

bool Disks::mounted(const exports::Export& volume) const {
  const std::optional<block::Record> record = record_of(volume);
  return record && block::mount_point_of(record->node);
}

std::optional<block::Record> Disks::record_of(const exports::Export& volume) const {
  const MutexLock lock(mutex_);
  const auto found = disks_.find(volume.description().serial);
  if (found == disks_.end()) return std::nullopt;
  return found->second->record();
}

}  // namespace adacsh::service
