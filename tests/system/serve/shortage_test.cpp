#include <sys/resource.h>

#include "adacsh/base/kernel_file.hpp"
#include "server.hpp"

namespace adacsh::test {

TEST_CASE("a read that finds no memory fails alone") {
  if (!has_programs({"qemu-io"})) return;
  const TempDir directory;
  const std::string image = directory.write("a.img", "");
  std::filesystem::resize_file(image, 64 * mib);
  Server server({"--volume", image});
  const auto read = [&](const std::string& where) {
    return run_program({"qemu-io", "-r", "-f", "raw", server.uri(), "-c", "read " + where}).out;
  };
  CHECK_HAS(read("0 4k"), "read 4096/4096");

  // Room for the reply, but not for the whole blocks around it as well.
  const pid_t id = server.program().id();
  const std::string status = read_kernel_file("/proc/" + std::to_string(id) + "/status");
  const rlim_t bytes = kernel_field(status, "VmData").value() + 60 * mib;
  const rlimit limit{bytes, bytes};
  REQUIRE(::prlimit(id, RLIMIT_DATA, &limit, nullptr) == 0);
  CHECK_HAS(read("512 32M"), "Cannot allocate memory");
  CHECK_HAS(read("0 4k"), "read 4096/4096");
  server.stop();
}

}  // namespace adacsh::test
