#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include <fstream>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/unique_fd.hpp"
#include "adacsh/base/units.hpp"
#include "area_checks.hpp"
#include "tests/support/check.hpp"
#include "tests/support/forked.hpp"

namespace adacsh::test {
namespace {

/// One of the kernel's pools of huge pages, which tests take turns to use.
class PagePool {
 public:
  explicit PagePool(std::uint64_t page_bytes)
      : directory_("/sys/kernel/mm/hugepages/hugepages-" + std::to_string(page_bytes / kib) +
                   "kB/"),
        turn_(::open(directory_.c_str(), O_RDONLY | O_CLOEXEC)) {
    ::flock(turn_.get(), LOCK_EX);
  }

  std::uint64_t count(const char* name) const {
    return kernel_number(read_kernel_file(directory_ + name)).value_or(0);
  }
  bool is_empty() const { return count("free_hugepages") + count("nr_overcommit_hugepages") == 0; }

  /// Runs `body` with the setting `name` raised. It runs in a child, so that the setting is put
  /// back even after a crash.
  void with_more(const char* name, std::uint64_t pages, const std::function<void()>& body) const {
    const std::uint64_t before = count(name);
    std::ofstream(directory_ + name) << before + pages;
    const bool raised = count(name) == before + pages;
    if (raised) in_fork(body);
    std::ofstream(directory_ + name) << before;
    CHECK(count(name) == before);
    if (!raised) skip("cannot raise " + directory_ + name);
  }

 private:
  std::string directory_;
  UniqueFd turn_;
};

bool kernel_gives_transparent_pages() {
  const std::string enabled = read_kernel_file("/sys/kernel/mm/transparent_hugepage/enabled");
  if (enabled.contains("[always]") || enabled.contains("[madvise]")) return true;
  skip("transparent huge pages are off");
  return false;
}

}  // namespace

TEST_CASE("L64 is on real huge pages, which go back to the pool") {
  const PagePool pool(2 * mib);
  pool.with_more("nr_overcommit_hugepages", 64, [] {
    const auto held = [] {
      return kernel_field(read_kernel_file("/proc/self/status"), "HugetlbPages");
    };
    auto area = must(new_area(SpaceType::l64, 5 * mib));
    CHECK(area->shortfall() == "");
    CHECK(area->page_bytes() == 2 * mib);
    CHECK(area->bytes().size() == 5 * mib);
    CHECK(smaps_bytes(*area, "KernelPageSize") == 2 * mib);
    CHECK(held() == 6 * mib);
    check_holds_blocks(*area);
    area.reset();
    CHECK(held() == 0);
  });
}

TEST_CASE("G64 is on real gigabyte pages, in steps of 2 GiB") {
  const PagePool pool(gib);
  if (pool.count("free_hugepages") < 2) return skip("the machine has no two free pages of 1 GiB");
  const auto area = must(new_area(SpaceType::g64, mib));
  CHECK(area->shortfall() == "");
  CHECK(area->page_bytes() == gib);
  CHECK(area->bytes().size() == 2 * gib);
  CHECK(smaps_bytes(*area, "KernelPageSize") == gib);
  check_holds_blocks(*area);
}

TEST_CASE("L64 falls back to transparent huge pages, and says why") {
  const PagePool pool(2 * mib);
  if (!pool.is_empty()) return skip("the machine has a pool of huge pages");
  if (!kernel_gives_transparent_pages()) return;
  const auto area = must(new_area(SpaceType::l64, mib));
  CHECK(area->page_bytes() == 2 * mib);
  CHECK(smaps_bytes(*area, "AnonHugePages") == 2 * mib);
  check_says({0, area->shortfall()},
             {"transparent huge pages of 2 MiB", "needs 2 MiB", "nr_hugepages"});
}

TEST_CASE("G64 falls back to megabyte steps without large pages, and says why") {
  const PagePool pool(gib);
  if (!pool.is_empty()) return skip("the machine has a pool of gigabyte pages");
  const auto area = must(new_area(SpaceType::g64, 15'000'000));
  CHECK(area->bytes().size() == 15 * mib);
  CHECK(area->page_bytes() == ::getpagesize());
  CHECK(smaps_bytes(*area, "AnonHugePages") == 0);
  check_says({0, area->shortfall()}, {"15 MiB on ordinary pages", "huge pages of 1 GiB"});
}

TEST_CASE("private areas get transparent huge pages, each by its own account") {
  if (!kernel_gives_transparent_pages()) return;
  for (const SpaceType type : {SpaceType::extended, SpaceType::virtual64}) {
    const auto large = must(new_area(type, 5 * mib));
    const auto small = must(new_area(type, mib));
    CHECK(smaps_bytes(*large, "AnonHugePages") == 4 * mib);
    CHECK(large->page_bytes() == 2 * mib);
    CHECK(small->page_bytes() < 2 * mib);
  }
}

TEST_CASE("shared areas get huge pages even where shared memory has none by default") {
  constexpr int collapse = 25;
  if (!kernel_gives_transparent_pages()) return;
  if (::madvise(nullptr, 0, collapse) != 0 ||
      read_kernel_file("/sys/kernel/mm/transparent_hugepage/shmem_enabled").contains("[deny]")) {
    return skip("the kernel does not collapse shared memory");
  }
  for (const SpaceType type : {SpaceType::dataspace, SpaceType::hiperspace}) {
    const auto area = must(new_area(type, 5 * mib, "/dev/shm"));
    CHECK(smaps_bytes(*area, "ShmemPmdMapped") == 4 * mib);
    CHECK(area->page_bytes() == 2 * mib);
  }
}

TEST_CASE("an area that gets no huge pages reports none") {
  const PagePool pool(2 * mib);
  if (!pool.is_empty()) return skip("the machine has a pool of huge pages");
  in_fork([] {
    REQUIRE(::prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) == 0);
    for (const SpaceType type : {SpaceType::dataspace, SpaceType::extended, SpaceType::hiperspace,
                                 SpaceType::virtual64, SpaceType::l64}) {
      CHECK(must(new_area(type, 4 * mib))->page_bytes() == ::getpagesize());
    }
    const std::string shortfall = must(new_area(SpaceType::l64, 4 * mib))->shortfall();
    CHECK(shortfall.starts_with("the L64 area is on ordinary pages"));
  });
}

}  // namespace adacsh::test
