#include "tests/support/forked.hpp"

#include <sys/wait.h>

#include "tests/support/check.hpp"

namespace adacsh::test {

TEST_CASE("every kind of assertion that fails in a forked child is seen by the parent") {
  const auto exit_status = [](const std::function<void()>& body) {
    return WEXITSTATUS(status_of_fork([&] {
      std::cout.setstate(std::ios::failbit);
      body();
    }));
  };
  CHECK(exit_status([] { CHECK(1 + 1 == 2); }) == 0);
  CHECK(exit_status([] { CHECK(1 + 1 == 3); }) == 1);
  CHECK(exit_status([] { CHECK_MESSAGE(false, "text"); }) == 1);
  CHECK(exit_status([] { must(Result<>(fail(EIO, "text"))); }) == 1);
  CHECK(exit_status([] { must_fail(Result<>()); }) == 1);
}

}  // namespace adacsh::test
