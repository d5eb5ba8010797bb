#include "spaces/pages.hpp"

#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

#include <fmt/core.h>

#include "adacsh/base/available_memory.hpp"
#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/mutex.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"
#include "adacsh/device/whole_transfer.hpp"
#include "spaces/mapping.hpp"

namespace adacsh::spaces {
namespace {

constexpr int madv_collapse = 25;  // Linux 6.1; glibc names it from 2.37.

/// For Linux before 5.14. Adding 0 to a futex word makes the kernel take the write fault.
Result<> populate_page_by_page(std::span<std::byte> range) {
  for (std::size_t at = 0; at < range.size(); at += base_page_bytes()) {
    if (::syscall(SYS_futex, &range[at], FUTEX_WAKE_OP_PRIVATE, 0, nullptr, &range[at],
                  FUTEX_OP(FUTEX_OP_ADD, 0, FUTEX_OP_CMP_EQ, 0)) < 0) {
      return mapping_refused(errno, range.size());
    }
  }
  return {};
}

/// Gets huge pages where faults alone do not, as in shared memory by default. The kernel needs one
/// small page in each to start from, and fills in the rest without a copy.
void collapse_into_huge_pages(std::span<std::byte> range, std::uint64_t huge_bytes, Touch touch) {
  for (; range.size() >= huge_bytes; range = range.subspan(huge_bytes)) {
    if (!populate(range.first(base_page_bytes()), touch)) return;
    for (int attempt = 0; attempt < 3; ++attempt) {
      if (::madvise(range.data(), huge_bytes, madv_collapse) == 0) break;
      if (errno != EAGAIN) return;
    }
  }
}

/// Memory belongs to the whole process: two threads must not both be promised the last of it.
Mutex populate_mutex;

}  // namespace

void advise(std::span<std::byte> range, Paging paging) {
  const int pages = paging == Paging::huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE;
  // Each is only advice; the area works without it.
  for (const int advice : {pages, MADV_DONTFORK, MADV_DONTDUMP}) {
    ::madvise(range.data(), range.size(), advice);
  }
}

Result<> populate(std::span<std::byte> range, Touch touch) {
  const int advice = touch == Touch::write ? MADV_POPULATE_WRITE : MADV_POPULATE_READ;
  if (uninterrupted([&] { return ::madvise(range.data(), range.size(), advice); }) == 0) return {};
  if (errno == EINVAL) return populate_page_by_page(range);
  return mapping_refused(errno, range.size());
}

Result<> back_in_pieces(std::span<std::byte> range, std::uint64_t page_bytes, BackPiece back,
                        Backing* rest) {
  const std::uint64_t unit = std::max(page_bytes, transparent_page_bytes());
  const bool gradual = rest != nullptr && range.size() > 2 * unit;
  const std::uint64_t piece_bytes = gradual ? unit : round_up(32 * mib, unit);
  auto back_more = [=, back = std::move(back),
                    done = std::uint64_t{0}]() mutable -> Result<Backing::Progress> {
    const std::uint64_t bytes = std::min(piece_bytes, range.size() - done);
    ADACSH_TRY(back(done, bytes));
    const bool measures = gradual && page_bytes == 0 && done + bytes == range.size();
    const std::uint64_t found = measures ? prevailing_page_bytes(range) : 0;
    return Backing::Progress{done += bytes, found};
  };
  std::uint64_t backed = 0;
  while (backed < (gradual ? piece_bytes : range.size())) backed = ADACSH_TRY(back_more()).bytes;
  if (gradual) *rest = {backed, std::move(back_more)};
  return {};
}

BackPiece from_ordinary_memory(std::span<std::byte> range, Paging paging, Touch touch) {
  advise(range, paging);
  return [=, huge_bytes = transparent_page_bytes()](std::uint64_t offset,
                                                    std::uint64_t bytes) -> Result<> {
    const MutexLock lock(populate_mutex);
    AvailableMemory available = available_memory();
    available.bytes = std::min(available.bytes, range.size()) + offset;
    ADACSH_TRY(available.require(range.size(), "it"));

    const auto piece = range.subspan(offset, bytes);
    if (paging == Paging::huge) collapse_into_huge_pages(piece, huge_bytes, touch);
    return populate(piece, touch);
  };
}

Result<> back_with_memory(std::span<std::byte> range, Paging paging, Touch touch, Backing* rest) {
  return back_in_pieces(range, 0, from_ordinary_memory(range, paging, touch), rest);
}

BackedBytes backed_bytes(std::span<const std::byte> range) {
  const std::string heading =
      fmt::format("{:08x}-", reinterpret_cast<std::uintptr_t>(range.data()));
  // The kernel walks page tables for each entry that is read, so reading stops after this one.
  std::ifstream smaps("/proc/self/smaps");
  BackedBytes bytes;
  bool found = false;
  for (std::string line; std::getline(smaps, line);) {
    found = found || line.starts_with(heading);
    if (!found) continue;
    if (line.starts_with("VmFlags")) break;
    if (line.starts_with("Rss:")) bytes.resident = kernel_field(line, "Rss").value_or(0);
    for (const char* field : {"AnonHugePages", "ShmemPmdMapped", "FilePmdMapped"}) {
      bytes.transparent += kernel_field(line, field).value_or(0);
    }
  }
  return bytes;
}

std::uint64_t prevailing_page_bytes(std::span<const std::byte> range) {
  const std::uint64_t huge_bytes = transparent_page_bytes();
  const BackedBytes backed = range.size() >= huge_bytes ? backed_bytes(range) : BackedBytes{};
  return backed.transparent > backed.resident / 2 ? huge_bytes : base_page_bytes();
}

}  // namespace adacsh::spaces
