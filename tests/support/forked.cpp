#include "tests/support/forked.hpp"

#include <sched.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

#include <fstream>

#include "tests/support/check.hpp"

namespace adacsh::test {
namespace {

void end_fork_on_failure(const doctest::AssertData& failed) {
  std::cout << failed.m_file << ':' << failed.m_line
            << ": failed in a forked child: " << failed.m_expr << "\n  values: " << failed.m_decomp
            << '\n';
  for (int i = 0; i < doctest::IReporter::get_num_active_contexts(); ++i) {
    doctest::IReporter::get_active_contexts()[i]->stringify(&std::cout);
    std::cout << '\n';
  }
  std::cout.flush();
  ::_exit(1);
}

[[noreturn]] void be_the_fork(const std::function<void()>& body) noexcept {
  doctest::Context context;
  context.setAsDefaultForAssertsOutOfTestCases();
  context.setAssertHandler(end_fork_on_failure);
  doctest::is_running_in_test = false;
  body();
  std::cout.flush();
  ::_exit(0);
}

bool enter_user_namespace() {
  const std::string user = std::to_string(::getuid());
  const std::string group = std::to_string(::getgid());
  const auto put = [](const char* path, const std::string& text) {
    return (std::ofstream(path) << text << std::flush).good();
  };
  return ::unshare(CLONE_NEWUSER | CLONE_NEWNS) == 0 && put("/proc/self/setgroups", "deny") &&
         put("/proc/self/uid_map", "0 " + user + " 1") &&
         put("/proc/self/gid_map", "0 " + group + " 1");
}

}  // namespace

int status_of_fork(const std::function<void()>& body) {
  std::cout.flush();
  const pid_t child = ::fork();
  REQUIRE(child >= 0);
  if (child == 0) be_the_fork(body);
  int status = 0;
  REQUIRE(::waitpid(child, &status, 0) == child);
  return status;
}

void in_fork(const std::function<void()>& body) {
  const int status = status_of_fork(body);
  CHECK(status == 0);
}

bool enter_private_mounts() {
  if ((::unshare(CLONE_NEWNS) == 0 || enter_user_namespace()) &&
      ::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0) {
    return true;
  }
  skip(fail_system(errno, "no private mount namespace").error().text);
  return false;
}

void mount_file_system(const char* type, const std::filesystem::path& at,
                       const std::string& options) {
  REQUIRE(::mount(type, at.c_str(), type, 0, options.c_str()) == 0);
}

}  // namespace adacsh::test
