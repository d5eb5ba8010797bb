#include "frontends/exports/export.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/device/sparse.hpp"

namespace adacsh::exports {
namespace {

void list_extents(Device& device, const Operation& map) {
  ExtentList& list = *reinterpret_cast<ExtentList*>(map.data);
  for (std::uint64_t done = 0; done < map.bytes;) {
    const ByteExtent extent = extent_of(device, map.offset + done, map.bytes - done);
    if (list.count == 0 || (list.entries[list.count - 1].hole != 0) != extent.hole) {
      if (list.count == std::min<std::size_t>(list.wanted, list.entries.size())) return;
      list.entries[list.count++] = {.hole = extent.hole};
    }
    list.entries[list.count - 1].bytes += static_cast<std::uint32_t>(extent.bytes);
    done += extent.bytes;
  }
}

}  // namespace

Export::Lease::Lease(const Lease& other) : owner_(other.owner_) {
  const MutexLock lock(owner_->mutex_);
  ++owner_->leases_;
}

Export::Lease::~Lease() {
  if (!owner_) return;
  const MutexLock lock(owner_->mutex_);
  if (--owner_->leases_ == 0) owner_->unused_.notify_all();
}

Export::Export(Description description, std::shared_ptr<VolumeHandle> handle,
               std::shared_ptr<Workers> workers, LineSink on_failure)
    : description_(std::move(description)),
      handle_(std::move(handle)),
      volume_(&handle_->cached()),
      failures_(std::move(on_failure)),
      taken_(handle_->taken()),
      workers_(std::move(workers),
               [this](const Operation& operation) { return carry_out(operation); }) {}

std::optional<Export::Lease> Export::lease() {
  const MutexLock lock(mutex_);
  if (closing_.stop_requested()) return std::nullopt;
  ++leases_;
  return Lease(shared_from_this());
}

void Export::close() {
  closing_.request_stop();
  MutexLock lock(mutex_);
  while (leases_ > 0) lock.wait(unused_);
}

int Export::carry_out(const Operation& operation) {
  Result<> result = catch_shortage([&] { return run(operation); });
  if (operation.changes()) modified_ = std::chrono::system_clock::now();
  if (result && operation.then_flush) result = catch_shortage([&] { return volume_->flush(); });
  if (result) return 0;
  failures_.add(
      [&] { return fmt::format("volume {}: {}", description_.name, result.error().text); });
  return result.error().code != 0 ? result.error().code : EIO;
}

Result<> Export::run(const Operation& operation) {
  if (taken_.stop_requested()) return fail(EIO, "another host has taken its origin");
  const ByteOffset offset = operation.offset;
  const std::uint64_t bytes = operation.bytes;
  switch (operation.kind) {
    case Operation::Kind::read:
      return volume_->read_as(operation.access, offset, {operation.data, bytes});
    case Operation::Kind::write:
      return volume_->write(offset, {operation.data, bytes});
    case Operation::Kind::zero:
      return volume_->zero(offset, bytes, Zeroing::keep_allocated);
    case Operation::Kind::punch:
      return volume_->zero(offset, bytes, Zeroing::may_deallocate);
    case Operation::Kind::trim:
      return volume_->trim(offset, bytes);
    case Operation::Kind::prefetch:
      return volume_->prefetch(offset, bytes);
    case Operation::Kind::flush:
      return volume_->flush();
    case Operation::Kind::map:
      // The RAM tier holds no only copy, so the tiers beneath it know the holes.
      list_extents(handle_->lower() ? *handle_->lower() : *volume_, operation);
      return {};
  }
  std::unreachable();
}

}  // namespace adacsh::exports
