#include "spaces/mapping.hpp"

#include <unistd.h>

#include <fmt/core.h>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh::spaces {

std::uint64_t base_page_bytes() { return ::getpagesize(); }

std::uint64_t transparent_page_bytes() {
  return kernel_number(read_kernel_file("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size"))
      .value_or(2 * mib);
}

Result<Mapping> reserve_addresses(std::uint64_t bytes) {
  const std::uint64_t alignment = transparent_page_bytes();
  const std::uint64_t kept = round_up(bytes, base_page_bytes());
  void* const start =
      ::mmap(nullptr, kept + alignment, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) return mapping_refused(errno, bytes);

  const auto address = reinterpret_cast<std::uintptr_t>(start);
  const Mapping before(start, round_up(address, alignment) - address);
  std::byte* const aligned = static_cast<std::byte*>(start) + before.bytes().size();
  const Mapping after(aligned + kept, alignment - before.bytes().size());
  return Mapping(aligned, kept);
}

Result<void*> addresses_for_fixed_mapping(std::uint64_t bytes) {
  Mapping addresses = ADACSH_TRY(reserve_addresses(bytes));
  return addresses.release().data();
}

std::unexpected<Error> mapping_refused(int code, std::uint64_t bytes) {
  return fail(code,
              fmt::format("the kernel refused to map {}: {}; check the free memory, ulimit -v "
                          "and vm.max_map_count",
                          format_bytes(bytes), std::generic_category().message(code)));
}

}  // namespace adacsh::spaces
