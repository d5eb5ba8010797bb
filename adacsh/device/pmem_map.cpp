#include "adacsh/device/pmem_map.hpp"

#include <libpmem2.h>
#include <sys/stat.h>

#include <cstdlib>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh {
namespace {

Result<> check_pmem2(int status) {
  if (status == 0) return {};
  return fail(status > PMEM2_E_UNKNOWN ? -status : EINVAL, printable(pmem2_errormsg()));
}

bool is_on_persistent_memory(int fd, std::size_t alignment) {
  void* const start =
      ::mmap(nullptr, alignment, PROT_READ | PROT_WRITE, MAP_SHARED_VALIDATE | MAP_SYNC, fd, 0);
  if (start == MAP_FAILED) return false;
  ::munmap(start, alignment);
  return true;
}

/// libpmem2 lets a variable make an ordinary file pass for persistent memory.
pmem2_granularity granularity_of_ordinary_files() {
  const char* const forced = ::secure_getenv("PMEM2_FORCE_GRANULARITY");
  const std::string name = to_upper(forced == nullptr ? "" : forced);
  if (name == "BYTE") return PMEM2_GRANULARITY_BYTE;
  if (name == "CACHE_LINE") return PMEM2_GRANULARITY_CACHE_LINE;
  return PMEM2_GRANULARITY_PAGE;
}

Result<Mapping> map_ordinary_file(int fd, std::size_t bytes) {
  void* const start = ADACSH_TRY(addresses_for_fixed_mapping(bytes));
  if (::mmap(start, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, fd, 0) == MAP_FAILED) {
    return mapping_refused(errno, bytes);
  }
  return Mapping(start, bytes);
}

Result<pmem2_map*> map_by_library(const pmem2_source* source, std::size_t bytes,
                                  pmem2_sharing_type sharing) {
  pmem2_config* config = nullptr;
  pmem2_map* map = nullptr;
  int status = pmem2_config_new(&config);
  if (status == 0) {
    status = pmem2_config_set_required_store_granularity(config, PMEM2_GRANULARITY_PAGE);
  }
  if (status == 0) status = pmem2_config_set_sharing(config, sharing);
  if (status == 0) status = pmem2_config_set_length(config, bytes);
  if (status == 0) status = pmem2_map_new(&map, config, source);
  pmem2_config_delete(&config);
  ADACSH_TRY(check_pmem2(status));
  return map;
}

struct DeletePmem2Source {
  void operator()(pmem2_source* source) const { pmem2_source_delete(&source); }
};

}  // namespace

Result<PmemMap> PmemMap::open(int fd, Sharing sharing) {
  pmem2_source* source = nullptr;
  ADACSH_TRY(check_pmem2(pmem2_source_from_fd(&source, fd)));
  const std::unique_ptr<pmem2_source, DeletePmem2Source> owned_source(source);
  std::size_t bytes = 0;
  std::size_t alignment = 1;
  ADACSH_TRY(check_pmem2(pmem2_source_size(source, &bytes)));
  ADACSH_TRY(check_pmem2(pmem2_source_alignment(source, &alignment)));
  bytes = round_down(bytes, alignment);
  if (bytes == 0) return fail(EINVAL, "it is smaller than a page");

  struct stat status{};
  if (::fstat(fd, &status) != 0) return fail_system(errno, "cannot examine it");
  if (sharing == Sharing::private_copy || S_ISCHR(status.st_mode) ||
      is_on_persistent_memory(fd, alignment)) {
    const pmem2_sharing_type type = sharing == Sharing::shared ? PMEM2_SHARED : PMEM2_PRIVATE;
    return PmemMap(std::nullopt, ADACSH_TRY(map_by_library(source, bytes, type)));
  }

  // The library would try MAP_FIXED with MAP_SYNC, and then without. ext4 and XFS refuse the first
  // only after unmapping the range, so the second replaces what another thread has mapped there.
  Mapping mapping = ADACSH_TRY(map_ordinary_file(fd, bytes));
  pmem2_map* map = nullptr;
  ADACSH_TRY(check_pmem2(pmem2_map_from_existing(&map, source, mapping.bytes().data(), bytes,
                                                 granularity_of_ordinary_files())));
  return PmemMap(std::move(mapping), map);
}

PmemMap::PmemMap(std::optional<Mapping> own_mapping, pmem2_map* map)
    : own_mapping_(std::move(own_mapping)),
      map_(map),
      bytes_(static_cast<std::byte*>(pmem2_map_get_address(map)), pmem2_map_get_size(map)),
      paged_(pmem2_map_get_store_granularity(map) == PMEM2_GRANULARITY_PAGE) {}

void PmemMap::store(std::byte* to, std::span<const std::byte> from) const {
  // To flush a page the library would write it to the disk, and abort if that failed.
  pmem2_get_memcpy_fn(map_.get())(to, from.data(), from.size(), paged_ ? PMEM2_F_MEM_NOFLUSH : 0);
}

void PmemMap::Delete::operator()(pmem2_map* map) const { pmem2_map_delete(&map); }

}  // namespace adacsh
