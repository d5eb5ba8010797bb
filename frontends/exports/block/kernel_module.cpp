#include "frontends/exports/block/kernel_module.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>

#include <array>

#include "adacsh/base/kernel_file.hpp"

namespace adacsh::block {

UniqueFd open_control_node(const char* path, std::string module) {
  if (::access(path, F_OK) != 0 && ::geteuid() == 0) {
    std::string loader = read_kernel_file("/proc/sys/kernel/modprobe"), quiet = "-q";
    loader.erase(loader.find_last_not_of('\n') + 1);
    const std::array<char*, 4> words{loader.data(), quiet.data(), module.data(), nullptr};
    pid_t child = 0;
    if (::posix_spawn(&child, loader.c_str(), nullptr, nullptr, words.data(), environ) == 0) {
      TEMP_FAILURE_RETRY(::waitpid(child, nullptr, 0));
    }
  }
  return UniqueFd(::open(path, O_RDWR | O_CLOEXEC));
}

}  // namespace adacsh::block
