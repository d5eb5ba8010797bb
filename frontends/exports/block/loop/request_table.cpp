#include "frontends/exports/block/loop/request_table.hpp"

#include <linux/mempolicy.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>

#include "adacsh/base/shortage.hpp"

namespace adacsh::block::loop {
namespace {

/// The memory is this line, the slots and the areas. A server of a later release inherits it, so
/// any change of the layout needs a new version.
constexpr std::string_view table_signature = "adacsh request table 1\n";
constexpr std::size_t slots_start = 64 * kib;
constexpr std::size_t areas_start = slots_start + RequestTable::slots * sizeof(RequestTable::Slot);
/// The kernel wants room for the largest write at every read, so an area takes requests until it
/// is half full.
constexpr std::size_t area_bytes = 2 * RequestTable::max_data_bytes;
constexpr std::size_t table_bytes = areas_start + RequestTable::areas * area_bytes;

constexpr std::size_t request_start_bytes = sizeof(fuse_in_header) + sizeof(fuse_write_in);
static_assert(offsetof(RequestTable::Slot, data_offset) == request_start_bytes);

/// A thread that is being killed cannot take a page fault, and the kernel then fails the request
/// that it was copying. So the pages must be mapped before they are used, and stay so.
bool pin_pages(std::byte* start, std::size_t bytes) {
  const bool mapped = ::madvise(start, bytes, MADV_POPULATE_WRITE) == 0;
  return ::mlock(start, bytes) == 0 || mapped;
}

}  // namespace

Result<UniqueFd> RequestTable::create() {
  UniqueFd memory(::memfd_create("adacsh-requests", MFD_CLOEXEC));
  if (!memory || ::ftruncate(memory.get(), table_bytes) != 0 ||
      ::pwrite(memory.get(), table_signature.data(), table_signature.size(), 0) < 0) {
    return fail_system(errno, "cannot make the table of requests");
  }
  return memory;
}

Result<std::unique_ptr<RequestTable>> RequestTable::open(
    int memory, std::size_t readers,
    const std::function<bool(std::uint64_t unique)>& is_unanswered) {
  std::string signature(table_signature.size(), '\0');
  struct stat status{};
  if (::pread(memory, signature.data(), signature.size(), 0) < 0 || signature != table_signature ||
      ::fstat(memory, &status) != 0 || status.st_size != table_bytes) {
    return fail(EPROTO,
                "another version of adacsh made the device; serve with that version, and stop it "
                "before the change");
  }
  std::unique_ptr<RequestTable> self(new RequestTable);
  void* const mapped = ::mmap(nullptr, table_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
  if (mapped == MAP_FAILED) return fail_system(errno, "cannot map the table of requests");
  self->memory_ = static_cast<std::byte*>(mapped);
  self->slots_ = reinterpret_cast<Slot*>(self->memory_ + slots_start);
  // NUMA balancing unmaps pages now and then, but not those that have a policy.
  ::syscall(SYS_mbind, mapped, table_bytes, MPOL_LOCAL, nullptr, 0, 0);
  if (!pin_pages(self->memory_, areas_start + readers * area_bytes)) return out_of_memory();

  const MutexLock lock(self->mutex_);
  std::fill_n(self->pinned_.begin(), readers, true);
  self->free_slots_.reserve(slots);
  for (std::size_t slot = slots; slot-- > 0;) {
    const std::uint64_t unique = (*self)[slot].header.unique;
    if (unique != 0 && is_unanswered(unique)) {
      self->inherited_.push_back(slot);
      if (const auto area = self->area_of(slot)) ++self->users_[*area];
    } else {
      self->free_slots_.push_back(slot);
    }
  }
  return self;
}

RequestTable::~RequestTable() {
  if (memory_ != nullptr) ::munmap(memory_, table_bytes);
}

std::array<iovec, 2> RequestTable::prepare(Landing& landing) {
  if (!landing.slot_) renew(landing);
  Slot& slot = slots_[*landing.slot_];
  slot.data_offset =
      static_cast<std::uint32_t>(*landing.area_ * area_bytes + landing.filled_bytes_);
  return {
      {{&slot, request_start_bytes}, {memory_ + areas_start + slot.data_offset, max_data_bytes}}};
}

void RequestTable::keep(Landing& landing) {
  const std::size_t slot = *std::exchange(landing.slot_, std::nullopt);
  if (!area_of(slot)) return;
  landing.filled_bytes_ += round_up(data_of(slot).size(), 4 * kib);
  ++users_[*landing.area_];
}

void RequestTable::release(std::size_t slot) {
  const MutexLock lock(mutex_);
  if (const auto area = area_of(slot)) --users_[*area];
  free_slots_.push_back(slot);
  freed_.notify_all();
}

std::span<std::byte> RequestTable::data_of(std::size_t slot) const {
  const Slot& request = slots_[slot];
  return {memory_ + areas_start + request.data_offset,
          request.header.opcode == FUSE_WRITE ? request.body.write.size : 0};
}

std::optional<std::size_t> RequestTable::area_of(std::size_t slot) const {
  if (slots_[slot].header.opcode != FUSE_WRITE) return std::nullopt;
  return slots_[slot].data_offset / area_bytes;
}

void RequestTable::renew(Landing& landing) {
  MutexLock lock(mutex_);
  if (landing.area_ && users_[*landing.area_] == 1) landing.filled_bytes_ = 0;
  if (landing.filled_bytes_ > area_bytes - max_data_bytes) {
    --users_[*std::exchange(landing.area_, std::nullopt)];
    landing.filled_bytes_ = 0;
  }
  while (!landing.area_) {
    landing.area_ = take_area();
    if (!landing.area_) lock.wait(freed_);
  }
  while (free_slots_.empty()) lock.wait(freed_);
  landing.slot_ = free_slots_.back();
  free_slots_.pop_back();
}

/// The first that is free, so that later areas take memory only under a deep queue of writes.
std::optional<std::size_t> RequestTable::take_area() {
  for (std::size_t area = 0; area < areas; ++area) {
    if (users_[area] != 0) continue;
    pinned_[area] =
        pinned_[area] || pin_pages(memory_ + areas_start + area * area_bytes, area_bytes);
    if (!pinned_[area]) continue;
    users_[area] = 1;
    return area;
  }
  return std::nullopt;
}

}  // namespace adacsh::block::loop
