#include <sys/mman.h>
#include <sys/statvfs.h>

#include <csignal>
#include <fstream>
#include <thread>

#include "adacsh/base/kernel_file.hpp"
#include "area_checks.hpp"
#include "spaces/mapping.hpp"
#include "spaces/registry.hpp"
#include "tests/support/check.hpp"
#include "tests/support/forked.hpp"
#include "tests/support/heap_space.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {
namespace {

constexpr std::array types_in_4k_steps{SpaceType::dataspace, SpaceType::extended,
                                       SpaceType::hiperspace};

/// In the process's page tables, whatever the kind of page.
std::int64_t resident_bytes() {
  const std::string rollup = read_kernel_file("/proc/self/smaps_rollup");
  return static_cast<std::int64_t>(*kernel_field(rollup, "Rss") +
                                   *kernel_field(rollup, "Private_Hugetlb"));
}

struct statvfs file_system_of(const std::filesystem::path& path) {
  struct statvfs status{};
  REQUIRE(::statvfs(path.c_str(), &status) == 0);
  return status;
}

bool holds_nothing(const std::filesystem::path& tmpfs) {
  return file_system_of(tmpfs).f_bfree == file_system_of(tmpfs).f_blocks &&
         std::filesystem::is_empty(tmpfs);
}

}  // namespace

TEST_CASE("an area has the size that the manual rounds to") {
  for (const SpaceType type : types_in_4k_steps) {
    CHECK(must(new_area(type, 15'000'000))->bytes().size() == 15'003'648);
    CHECK(must(new_area(type, 80 * kib))->bytes().size() == 80 * kib);
  }
  for (const SpaceType type : {SpaceType::virtual64, SpaceType::l64}) {
    CHECK(must(new_area(type, 15'000'000))->bytes().size() == 15 * mib);
    CHECK(must(new_area(type, 80 * kib))->bytes().size() == mib);
  }
}

TEST_CASE("a size of nothing, or past the limit, is refused") {
  for (const SpaceType type : all_space_types) {
    for (const std::uint64_t size : {std::uint64_t{0}, max_unit_bytes + 1, ~std::uint64_t{0}}) {
      CHECK(must_fail(new_area(type, size)).code == EINVAL);
    }
  }
}

TEST_CASE("every space is resident from the start, holds blocks, and gives its memory back") {
  for (const SpaceType type : all_space_types) {
    INFO(name_of(type));
    auto area = must(new_area(type, 16 * mib));
    CHECK(smaps_bytes(*area, "Rss") + smaps_bytes(*area, "Private_Hugetlb") ==
          area->bytes().size());
    check_holds_blocks(*area);
    const std::int64_t before = resident_bytes();
    area.reset();
    CHECK(before - resident_bytes() > std::int64_t{14 * mib});
  }
}

TEST_CASE("each space is on its own mechanism, and promises are kept") {
  const TempDir dir;
  const auto heading = [&](SpaceType type) {
    const auto area = must(new_area(type, mib, dir.path()));
    CHECK(area->shortfall().empty());
    const std::string entry = smaps_entry(*area);
    return entry.substr(0, entry.find('\n'));
  };
  check_says({0, heading(SpaceType::dataspace)}, {"rw-s", "/dev/shm/adacsh-", "(deleted)"});
  check_says({0, heading(SpaceType::extended)}, {"rw-p 00000000 00:00 0"});
  check_says({0, heading(SpaceType::virtual64)}, {"rw-p 00000000 00:00 0"});
  in_fork([&] {
    if (!enter_private_mounts()) return;
    mount_file_system("tmpfs", dir.path(), "");
    check_says({0, heading(SpaceType::hiperspace)}, {"rw-s", dir.path().native(), "(deleted)"});
  });
}

TEST_CASE("threads allocate and release side by side") {
  const SpaceProvider spaces = SpaceRegistry().provider();
  std::array<std::jthread, 3> threads;
  for (std::jthread& thread : threads) {
    thread = std::jthread([&spaces] {
      for (const SpaceType type : all_space_types) {
        const auto area = spaces(type)->allocate(2 * mib);
        if (area) {
          check_holds_blocks(**area);
        } else {
          FAIL_CHECK(area.error().text);
        }
      }
    });
  }
}

TEST_CASE("mapping a hiperspace leaves alone what other threads map meanwhile") {
  std::atomic<int> lost = 0;
  std::jthread neighbour([&](const std::stop_token& stop) {
    std::vector<spaces::Mapping> mappings;
    while (!stop.stop_requested()) {
      // As large as the area, so that it fits few holes but the one which a refused mapping leaves.
      void* const start =
          ::mmap(nullptr, 2 * mib, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      if (start == MAP_FAILED) continue;
      mappings.emplace_back(start, 2 * mib).bytes().front() = std::byte{1};
      if (mappings.size() < 64) continue;
      for (const spaces::Mapping& mapping : mappings)
        lost += mapping.bytes().front() != std::byte{1} ? 1 : 0;
      mappings.clear();
    }
  });
  for (int round = 0; round < 300; ++round) must(new_area(SpaceType::hiperspace, 2 * mib));
  neighbour.request_stop();
  neighbour.join();
  CHECK(lost == 0);
}

TEST_CASE("a program's own space takes the place of one type") {
  HeapSpaces heap;
  SpaceRegistry registry;
  const SpaceProvider earlier = registry.provider();
  const SpaceProvider later =
      registry.put(SpaceType::hiperspace, heap.provider()(SpaceType::hiperspace)).provider();
  must(earlier(SpaceType::hiperspace)->allocate(mib));
  must(later(SpaceType::extended)->allocate(mib));
  CHECK(heap.attempts == 0);
  must(later(SpaceType::hiperspace)->allocate(mib));
  CHECK(heap.attempts == 1);
  CHECK_THROWS_AS(registry.put(SpaceType::l64, nullptr), std::invalid_argument);
}

TEST_CASE("a killed process leaves no memory and no file") {
  const TempDir dir;
  in_fork([&] {
    if (!enter_private_mounts()) return;
    mount_file_system("tmpfs", "/dev/shm", "size=16m");
    mount_file_system("tmpfs", dir.path(), "size=16m");
    // What a process killed in the middle of creating a data space would have left.
    std::ofstream("/dev/shm/adacsh-unnamed-0123456789abcdef").flush();

    const int status = status_of_fork([&] {
      const auto dataspace = must(new_area(SpaceType::dataspace, 5 * mib));
      const auto hiperspace = must(new_area(SpaceType::hiperspace, 5 * mib, dir.path()));
      CHECK_FALSE(holds_nothing("/dev/shm"));
      CHECK_FALSE(holds_nothing(dir.path()));
      std::raise(SIGKILL);
    });
    CHECK(WTERMSIG(status) == SIGKILL);
    CHECK(holds_nothing("/dev/shm"));
    CHECK(holds_nothing(dir.path()));
  });
}

TEST_CASE("a forked child does not hold its parent's areas") {
  for (const SpaceType type : all_space_types) {
    const auto area = must(new_area(type, mib));
    area->bytes()[0] = std::byte{0xa5};
    // A sanitizer may put something else at the address, so look for the byte itself.
    const auto sees_area = [&] {
      std::ifstream memory("/proc/self/mem", std::ios::binary);
      memory.seekg(reinterpret_cast<std::streamoff>(area->bytes().data()));
      return memory.get() == 0xa5;
    };
    CHECK(sees_area());
    in_fork([&] { CHECK_FALSE(sees_area()); });
  }
}

}  // namespace adacsh::test
