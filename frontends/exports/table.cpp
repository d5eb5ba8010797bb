#include "frontends/exports/table.hpp"

#include <algorithm>

namespace adacsh::exports {

std::shared_ptr<Export> Table::add(std::shared_ptr<VolumeHandle> handle,
                                   std::uint32_t block_bytes) {
  const Volume& volume = handle->cached();
  const MutexLock lock(mutex_);
  if (default_name_.empty()) default_name_ = handle->name();
  Description description{.name = handle->name(),
                          .serial = ++last_serial_,
                          .file = volume.file(),
                          .origin = volume.name(),
                          .size_bytes = volume.size_bytes(),
                          .block_bytes = block_bytes,
                          .read_only = volume.read_only(),
                          .punches_holes = handle->punches_holes()};
  return exports_.emplace_back(
      std::make_shared<Export>(std::move(description), std::move(handle), workers_, on_failure_));
}

std::shared_ptr<Export> Table::unlisted_copy(const Export& listed) const {
  return std::make_shared<Export>(listed.description(), listed.shared_handle(), workers_,
                                  on_failure_);
}

void Table::remove(const Export& gone) {
  const MutexLock lock(mutex_);
  std::erase_if(exports_, [&](const auto& entry) { return entry.get() == &gone; });
}

std::shared_ptr<Export> Table::find(std::string_view name) const {
  const MutexLock lock(mutex_);
  if (name.empty()) name = default_name_;
  const auto found = std::ranges::find_if(
      exports_, [&](const auto& entry) { return entry->description().name == name; });
  return found == exports_.end() ? nullptr : *found;
}

std::shared_ptr<Export> Table::find_serial(std::uint64_t serial) const {
  const auto serial_of = [](const auto& entry) { return entry->description().serial; };
  const MutexLock lock(mutex_);
  const auto found = std::ranges::lower_bound(exports_, serial, {}, serial_of);
  return found == exports_.end() || serial_of(*found) != serial ? nullptr : *found;
}

std::vector<std::shared_ptr<Export>> Table::all() const {
  const MutexLock lock(mutex_);
  return exports_;
}

}  // namespace adacsh::exports
