#include "frontends/service/resources.hpp"

#include <malloc.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include <algorithm>
#include <chrono>
#include <ctime>
#include <vector>

#include <fmt/core.h>

#include "adacsh/base/available_memory.hpp"
#include "adacsh/base/pooled_buffer.hpp"
#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/exports/nbd/protocol.hpp"

namespace adacsh::service {
namespace {

constexpr std::uint64_t server_stack_bytes = 512 * kib;
/// What a thread takes in fact: the used pages of its stack, and its stack in the kernel.
constexpr std::uint64_t thread_memory_bytes = 64 * kib;
/// The server's own threads, the reserved workers, and a few for clients of NBD and the console.
constexpr std::size_t least_server_threads = 24;
/// The stacks of those threads, the largest request, and the buffers of a few connections.
constexpr std::uint64_t least_data_path_bytes =
    least_server_threads * server_stack_bytes + nbd::max_payload_bytes + 4 * mib;

/// Several limits bound threads, and some count other processes' threads, so this tries it out.
Result<> require_threads(std::size_t need) {
  std::vector<std::jthread> threads;
  const auto wait_for_stop = [](const std::stop_token& stop) {
    std::ignore = sleep_unless_stopped(std::chrono::hours{1}, stop);
  };
  while (threads.size() < need) {
    const Result<> started =
        catch_shortage([&] { threads.push_back(start_thread(wait_for_stop)); });
    if (started) continue;
    if (started.error().code == ENOMEM) return started;
    return fail(EAGAIN, fmt::format("serving needs {} threads, but only {} can be started; raise "
                                    "the limit on processes (ulimit -u), or that of the container "
                                    "or service (pids.max, TasksMax)",
                                    need, threads.size()));
  }
  return {};
}

/// A failure here is harmless, and ignored. Threads that start later inherit the settings.
void prepare_to_serve_blocks() {
  // Memory reclaim must not wait for a file system that waits for this process.
  ::prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0);
  // From Linux 6.17 on, a process has only a few lists for its sleeping threads unless it asks.
  constexpr int futex_hash = 78, set_slots = 1;  // PR_FUTEX_HASH, which older headers lack.
  ::prctl(futex_hash, set_slots, 4096, 0, 0);
  rlimit files{};
  if (::getrlimit(RLIMIT_NOFILE, &files) != 0) return;
  files.rlim_cur = files.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &files);
}

/// Request buffers come from malloc, which by itself would keep all that a burst of them took.
void limit_heap_slack() {
  // Left alone, glibc has eight arenas a core, and each keeps twice the largest buffer so far.
  // Each arena but the first also takes 64 MiB of address space.
  rlimit addresses{};
  const bool limited =
      ::getrlimit(RLIMIT_AS, &addresses) == 0 && addresses.rlim_cur != RLIM_INFINITY;
  const unsigned arenas = limited ? 1 : std::clamp(std::thread::hardware_concurrency(), 1U, 8U);
  // NOLINTBEGIN(concurrency-mt-unsafe)
  ::mallopt(M_ARENA_MAX, static_cast<int>(arenas));
  ::mallopt(M_MMAP_THRESHOLD, 3 * mib);
  ::mallopt(M_TRIM_THRESHOLD, 4 * mib);
  // NOLINTEND(concurrency-mt-unsafe)
}

}  // namespace

Result<> reserve_data_path() {
  prepare_to_serve_blocks();
  limit_heap_slack();
  set_stack_bytes_of_new_threads(server_stack_bytes);
  ADACSH_TRY(require_memory(least_data_path_bytes, "serving"));
  ADACSH_TRY(require_threads(least_server_threads));
  set_memory_aside(least_data_path_bytes);
  return {};
}

DataPathLimits data_path_limits() {
  constexpr std::uint64_t least_workers = 8;
  const std::uint64_t addresses = available_address_space(MappingKind::private_memory).bytes;
  const std::uint64_t memory = std::min(addresses, available_memory().bytes);
  DataPathLimits limits;
  limits.nbd.shared_bytes = std::clamp<std::uint64_t>(memory / 8, mib, limits.nbd.shared_bytes);
  limits.mount.write_bytes = std::clamp<std::uint64_t>(memory / 8, mib, limits.mount.write_bytes);
  limits.pool_bytes = std::min<std::uint64_t>(memory / 32, limits.pool_bytes);
  const std::uint64_t threads = std::min(
      {addresses / 8 / server_stack_bytes, memory / 8 / thread_memory_bytes, thread_limit() / 2});
  limits.workers.threads =
      std::clamp<std::uint64_t>(threads, least_workers, limits.workers.threads);
  return limits;
}

std::jthread trim_heap_when_idle() {
  return start_thread([](const std::stop_token& stop) {
    // Trimming locks the arenas, and a busy server would fault the pages in again at once.
    constexpr std::clock_t idle_cpu_time = CLOCKS_PER_SEC / 50;
    std::clock_t before = std::clock();
    while (sleep_unless_stopped(std::chrono::seconds{1}, stop)) {
      if (std::clock() - before < idle_cpu_time) {
        PooledBuffer::empty_pool();
        ::malloc_trim(0);
      }
      before = std::clock();
    }
  });
}

}  // namespace adacsh::service
