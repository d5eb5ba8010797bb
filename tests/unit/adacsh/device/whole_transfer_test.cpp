#include "adacsh/device/whole_transfer.hpp"

#include <vector>

#include "tests/support/check.hpp"

namespace adacsh::test {
namespace {

/// Answers each call with the next count, or fails with the errno that a negative one negates.
struct ScriptedCalls {
  std::vector<ssize_t> answers;
  std::vector<std::size_t> starts;

  Transferred transfer(std::size_t bytes, std::size_t unit_bytes) {
    return transfer_whole(bytes, unit_bytes, [this](std::size_t done) -> ssize_t {
      const ssize_t answer = answers.at(starts.size());
      starts.push_back(done);
      if (answer >= 0) return answer;
      errno = static_cast<int>(-answer);
      return -1;
    });
  }
};

}  // namespace

TEST_CASE("a transfer goes on after short counts and signals") {
  ScriptedCalls calls{{-EINTR, 3, -EINTR, -EINTR, 6, 1}};
  CHECK(calls.transfer(10, 1).bytes == 10);
  CHECK(calls.starts == std::vector<std::size_t>{0, 0, 3, 3, 3, 9});
}

TEST_CASE("a direct transfer goes on from a whole sector") {
  ScriptedCalls calls{{700, 1536}};
  CHECK(calls.transfer(2048, 512).bytes == 2048);
  CHECK(calls.starts == std::vector<std::size_t>{0, 512});
}

TEST_CASE("a transfer stops at an error, or when it makes no progress") {
  const Transferred failed = ScriptedCalls{{512, -ENOSPC}}.transfer(2048, 512);
  CHECK(failed.bytes == 512);
  CHECK(failed.error == ENOSPC);
  const Transferred stuck = ScriptedCalls{{512, 100}}.transfer(2048, 512);
  CHECK(stuck.bytes == 512);
  CHECK(stuck.error == 0);
}

}  // namespace adacsh::test
