#include "frontends/exports/block/locked_memory.hpp"

#include <link.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include <cerrno>

#include <fmt/core.h>

namespace adacsh::block {
namespace {

constexpr std::string_view stall_risk = "so I/O may stall when memory is short";

std::unexpected<Error> lock_refused(int code, std::string_view what) {
  return fail(code, fmt::format("cannot lock {} in memory ({}), {}; grant CAP_IPC_LOCK, or raise "
                                "ulimit -l or LimitMEMLOCK",
                                what, std::generic_category().message(code), stall_risk));
}

/// Returns 0 or an errno value.
int lock_segments(dl_phdr_info* object, std::size_t /*size*/, void* /*context*/) {
  for (const auto& segment : std::span(object->dlpi_phdr, object->dlpi_phnum)) {
    if (segment.p_type != PT_LOAD) continue;
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    const auto* const start = reinterpret_cast<const void*>(object->dlpi_addr + segment.p_vaddr);
    if (::mlock(start, segment.p_memsz) != 0) return errno;
  }
  return 0;
}

}  // namespace

Result<> lock_memory(std::span<const std::byte> bytes, std::string_view what) {
  if (::mlock(bytes.data(), bytes.size()) == 0) return {};
  return lock_refused(errno, what);
}

Result<> lock_program() {
  // mlockall would also lock a HIPERSPACE, and keep the caches from giving pages back.
  const int error = ::dl_iterate_phdr(lock_segments, nullptr);
  if (error == 0) return {};
  return lock_refused(error, "the program");
}

Result<> check_io_flusher() {
  if (::prctl(PR_GET_IO_FLUSHER, 0, 0, 0, 0) == 1) return {};
  return fail(EPERM,
              fmt::format("PR_SET_IO_FLUSHER was refused, {}; grant CAP_SYS_RESOURCE", stall_risk));
}

}  // namespace adacsh::block
