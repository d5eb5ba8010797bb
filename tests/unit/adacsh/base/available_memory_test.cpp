#include "adacsh/base/available_memory.hpp"

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/units.hpp"
#include "tests/support/check.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {
namespace {

/// The /proc and /sys of a machine with 16 GiB, of which 8448 MiB are available.
struct KernelFiles {
  TempDir root;

  KernelFiles() {
    put("proc/meminfo",
        "MemTotal:       16777216 kB\nMemFree:  1024 kB\nMemAvailable:    8650752 kB\n"
        "CommitLimit:     8388608 kB\nCommitted_AS:    8060928 kB\n");
  }
  void put(const std::string& name, const std::string& text) const {
    std::filesystem::create_directories((root.path() / name).parent_path());
    root.write(name, text);
  }
  void put_mib(const std::string& name, std::uint64_t count) const {
    put(name, std::to_string(count * mib) + "\n");
  }
  AvailableMemory memory() const { return available_memory(root.path()); }
};

}  // namespace

TEST_CASE("a kernel field is found by its whole name") {
  const char* text = "inactive_file 1\nactive_file_x 2\nactive_file 3\nVmSize:\t  4 kB\nmax max\n";
  CHECK(kernel_field(text, "active_file") == 3);
  CHECK(kernel_field(text, "VmSize") == 4096);
  CHECK_FALSE(kernel_field(text, "max"));
  CHECK_FALSE(kernel_field(text, "file"));
}

TEST_CASE(
    "available memory is MemAvailable less the margins, and a lack says need, have and remedy") {
  const AvailableMemory memory = KernelFiles().memory();
  CHECK(memory.bytes == 8064 * mib);
  must(memory.require(8064 * mib, "the pool"));
  const Error error = must_fail(memory.require(9 * gib, "the pool"));
  CHECK(error.code == ENOMEM);
  CHECK(error.text ==
        "the pool needs 9 GiB of memory, but only 7.9 GiB is available on this machine; free or "
        "add memory");
}

TEST_CASE("the tightest cgroup v2 limit above the process counts, and clean page cache is free") {
  const KernelFiles files;
  files.put("proc/self/cgroup", "0::/slice/service\n");
  files.put(
      "proc/self/mountinfo",
      "22 1 0:5 / /proc rw - proc proc rw\n"
      "30 1 0:26 / /sys/my\\040groups rw shared:4 master:1 - cgroup2 cgroup2 rw,nsdelegate\n");
  files.put("sys/my groups/slice/service/memory.max", "max\n");
  files.put_mib("sys/my groups/slice/memory.max", 1024);
  files.put_mib("sys/my groups/slice/memory.current", 1000);
  files.put("sys/my groups/slice/memory.stat",
            "file 999999999\nfile_dirty 2097152\ninactive_file 104857600\nactive_file 6291456\n");
  CHECK(files.memory().bytes == 63 * mib);
  CHECK(files.memory().remedy.contains("slice/memory.max"));

  files.put_mib("sys/my groups/slice/service/memory.high", 512);
  files.put_mib("sys/my groups/slice/service/memory.current", 600);
  CHECK(files.memory().bytes == 0);
  CHECK(files.memory().remedy.contains("service/memory.high"));
}

TEST_CASE("a cgroup v1 limit counts in a container that has only its own group mounted") {
  const KernelFiles files;
  files.put("proc/self/cgroup", "5:cpu:/other\n4:blkio,memory:/docker/a:b\n0::/\n");
  files.put("proc/self/mountinfo",
            "31 1 0:27 /docker/a:b /cpu rw - cgroup cgroup rw,cpu\n"
            "32 1 0:28 /docker/else /else rw - cgroup cgroup rw,blkio,memory\n"
            "33 1 0:28 /docker/a:b /memory rw - cgroup cgroup rw,blkio,memory\n");
  files.put_mib("cpu/memory.limit_in_bytes", 1);
  files.put_mib("else/memory.limit_in_bytes", 1);
  files.put("memory/memory.limit_in_bytes", "9223372036854771712\n");
  CHECK(files.memory().where == "on this machine");

  files.put_mib("memory/memory.limit_in_bytes", 256);
  files.put_mib("memory/memory.usage_in_bytes", 113);
  files.put("memory/memory.stat", "inactive_file 5\ntotal_inactive_file 1048576\n");
  CHECK(files.memory().bytes == 126 * mib);
  CHECK(files.memory().where == "under the cgroup limit of 256 MiB");
}

TEST_CASE(
    "the limit on threads is the lowest of the cgroups above the process, in either version") {
  const KernelFiles files;
  files.put("proc/self/cgroup", "3:pids:/old\n0::/slice/service\n");
  files.put(
      "proc/self/mountinfo",
      "30 1 0:26 / /two rw - cgroup2 cgroup2 rw\n31 1 0:27 / /one rw - cgroup cgroup rw,pids\n");
  files.put("two/slice/service/pids.max", "max\n");
  files.put("two/slice/pids.max", "20\n");
  CHECK(thread_limit(files.root.path()) == 20);
  files.put("one/old/pids.max", "10\n");
  CHECK(thread_limit(files.root.path()) == 10);
}

TEST_CASE("strict overcommit limits private mappings only") {
  const KernelFiles files;
  const auto space = [&](MappingKind kind) {
    return available_address_space(kind, files.root.path()).bytes;
  };
  files.put("proc/sys/vm/overcommit_memory", "0\n");
  CHECK(space(MappingKind::private_memory) > 63 * mib);
  files.put("proc/sys/vm/overcommit_memory", "2\n");
  CHECK(space(MappingKind::private_memory) == 63 * mib);
  CHECK(space(MappingKind::shared) > 63 * mib);
}

TEST_CASE("memory is unlimited without /proc, and limited on this machine") {
  must(available_memory(TempDir().path()).require(16 * tib, "it"));
  must(require_memory(mib, "it"));
  CHECK(must_fail(require_memory(1024 * tib, "it")).code == ENOMEM);
}

}  // namespace adacsh::test
