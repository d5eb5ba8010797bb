#include "adacsh/base/page_array.hpp"

#include <sys/mman.h>

#include <cerrno>
#include <cstdint>
#include <cstring>
#include <tuple>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh {
namespace {

/// A multiple of every base page size in use.
constexpr std::uint64_t common_page_bytes = 64 * kib;

std::unexpected<Error> no_pages(int code, std::size_t bytes) {
  Result<> failure = catch_shortage([&]() -> Result<> {
    return fail_system(code, "cannot get " + format_bytes(bytes) + " for a table");
  });
  return std::unexpected(std::move(failure.error()));
}

}  // namespace

Result<Pages> Pages::allocate(std::size_t bytes) {
  constexpr std::uint64_t huge_page_bytes = 2 * mib;
  Pages pages;
  if (bytes == 0) return pages;

  const std::size_t kept = round_up(bytes, common_page_bytes);
  const std::size_t slack = bytes >= huge_page_bytes ? huge_page_bytes : 0;
  void* const mapped =
      ::mmap(nullptr, kept + slack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) return no_pages(errno, bytes);
  auto* start = static_cast<std::byte*>(mapped);
  if (slack > 0) {
    const auto address = reinterpret_cast<std::uintptr_t>(mapped);
    const std::size_t lead = round_up(address, huge_page_bytes) - address;
    if (lead > 0) ::munmap(start, lead);
    start += lead;
    ::munmap(start + kept, slack - lead);
    ::madvise(start, kept, MADV_HUGEPAGE);
  }
  pages.data_ = {start, Unmap{kept}};
  return pages;
}

Result<> Pages::extend(std::size_t bytes) {
  const std::size_t old_bytes = data_ ? data_.get_deleter().bytes : 0;
  if (bytes <= old_bytes) return {};
  Pages larger = ADACSH_TRY(allocate(bytes));
  const std::size_t new_bytes = larger.data_.get_deleter().bytes;
  // A small table is copied, which also gets it onto huge pages.
  if (old_bytes < 4 * mib) {
    if (old_bytes > 0) std::memcpy(larger.data(), data(), old_bytes);
  } else if (::mremap(data(), old_bytes, new_bytes, MREMAP_MAYMOVE | MREMAP_FIXED, larger.data()) !=
             MAP_FAILED) {
    std::ignore = data_.release();
  } else {
    // The kernel may have unmapped the target, and another thread may have got its addresses.
    std::ignore = larger.data_.release();
    return no_pages(errno, bytes);
  }
  *this = std::move(larger);
  return {};
}

void Pages::fault_in(std::size_t offset, std::size_t bytes) const {
  const std::size_t first = round_down(offset, common_page_bytes);
  ::madvise(static_cast<std::byte*>(data()) + first, offset + bytes - first, MADV_POPULATE_WRITE);
}

void Pages::discard(std::size_t offset, std::size_t bytes) const {
  const std::size_t first = round_up(offset, common_page_bytes);
  const std::size_t end = round_down(offset + bytes, common_page_bytes);
  if (first < end) ::madvise(static_cast<std::byte*>(data()) + first, end - first, MADV_DONTNEED);
}

void Pages::Unmap::operator()(void* data) const { ::munmap(data, bytes); }

}  // namespace adacsh
