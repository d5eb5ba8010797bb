#include "spaces/huge_page_pool.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>

extern "C" {
#include <hugetlbfs.h>
}

#include <fmt/core.h>

#include "adacsh/base/available_memory.hpp"
#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh::spaces {
namespace {

bool kernel_has_page_size(std::uint64_t page_bytes) {
  std::array<long, 16> sizes{};
  ::gethugepagesizes(sizes.data(), sizes.size());
  return std::ranges::count(sizes, static_cast<long>(page_bytes)) > 0;
}

/// Asked first, because libhugetlbfs writes to standard error when it fails.
Result<> require_pool_pages(std::uint64_t pages, std::uint64_t page_bytes) {
  if (!kernel_has_page_size(page_bytes)) {
    return fail(ENOTSUP,
                fmt::format("this machine has no huge pages of {}", format_bytes(page_bytes)));
  }
  const std::string pool =
      fmt::format("/sys/kernel/mm/hugepages/hugepages-{}kB/", page_bytes / kib);
  const auto difference = [&](const char* first, const char* second) {
    const std::uint64_t whole = kernel_number(read_kernel_file(pool + first)).value_or(0);
    return whole - std::min(whole, kernel_number(read_kernel_file(pool + second)).value_or(0));
  };
  const std::uint64_t ready = difference("free_hugepages", "resv_hugepages");
  if (pages <= ready) return {};

  // The kernel makes surplus pages out of ordinary memory.
  const std::uint64_t surplus = difference("nr_overcommit_hugepages", "surplus_hugepages");
  if (pages - ready <= surplus)
    return available_memory().require((pages - ready) * page_bytes, "it");
  return fail(
      ENOMEM,
      fmt::format("it needs {} of huge pages of {}, but only {} is free; raise {}nr_hugepages",
                  format_bytes(pages * page_bytes), format_bytes(page_bytes),
                  format_bytes((ready + surplus) * page_bytes), pool));
}

/// Null on failure. libhugetlbfs reaches a size other than the default only through a mounted
/// hugetlbfs, which the kernel does not need.
void* map_huge_pages(std::uint64_t bytes, std::uint64_t page_bytes) {
  if (std::cmp_equal(::gethugepagesize(), page_bytes)) return ::get_huge_pages(bytes, GHP_DEFAULT);
  const int size_flag = std::countr_zero(page_bytes) << MAP_HUGE_SHIFT;
  void* const start = ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                             MAP_PRIVATE | MAP_ANONYMOUS | MAP_HUGETLB | size_flag, -1, 0);
  return start == MAP_FAILED ? nullptr : start;
}

}  // namespace

Result<PrivateMemory> map_pool_pages(std::uint64_t bytes, std::uint64_t page_bytes, Backing* rest) {
  bytes = round_up(bytes, page_bytes);
  ADACSH_TRY(require_pool_pages(bytes / page_bytes, page_bytes));
  ADACSH_TRY(available_address_space(MappingKind::shared).require(bytes, "it"));
  const auto withheld = [=] {
    return fail(ENOMEM,
                fmt::format("the kernel withheld {} of huge pages of {}; check the pool and "
                            "the hugetlb limit of the container or service",
                            format_bytes(bytes), format_bytes(page_bytes)));
  };
  void* const start = map_huge_pages(bytes, page_bytes);
  if (start == nullptr) return withheld();

  // free_huge_pages only unmaps too, but has to find the length in /proc, which can fail.
  Mapping mapping(start, bytes);
  const auto range = mapping.bytes();
  advise(range, Paging::huge);
  // The pages are only reserved so far; a cgroup or NUMA policy can still deny them.
  const auto back = [=](std::uint64_t offset, std::uint64_t count) -> Result<> {
    if (!populate(range.subspan(offset, count), Touch::write)) return withheld();
    return {};
  };
  ADACSH_TRY(back_in_pieces(range, page_bytes, back, rest));
  return PrivateMemory{std::move(mapping), range, page_bytes};
}

}  // namespace adacsh::spaces
