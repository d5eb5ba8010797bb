#include "support.hpp"

namespace adacsh::test {
namespace {

/// Nothing is at either address, so a library that loads after all reaches no server.
std::string complaints_of(const Arguments& program) {
  const TempDir directory;
  std::string complaints;
  for (const std::string& address :
       {"nbd+unix:///?socket=" + directory / "none", "rbd:a/b:conf=" + directory / "none"}) {
    const Finished finished =
        run_program(joined(program, {"serve", "--socket", directory / "s", "--volume", address}));
    CHECK(finished.status == 1);
    complaints += finished.err;
  }
  must_run(joined(program, {"define", directory / "db", "--size", "2M", "--files", "1"}));
  return complaints;
}

TEST_CASE("built without libnbd and librbd, adacsh runs and says what is missing") {
  const std::string complaints = complaints_of({ADACSH_LOCAL_PROGRAM});
  CHECK_HAS(complaints, "built without libnbd; install libnbd-dev");
  CHECK_HAS(complaints, "built without librbd; install librbd-dev");
}

TEST_CASE("where libnbd and librbd cannot be loaded, adacsh runs and says what is missing") {
  const TempDir libraries;
  libraries.write("libnbd.so.0", "");
  libraries.write("librbd.so.1", "");
  const std::string complaints =
      complaints_of({"env", "LD_LIBRARY_PATH=" + libraries / "", adacsh_command({}).front()});
  if (complaints.contains("built without")) return skip("adacsh was built without one of them");
  CHECK_HAS(complaints, "install or update the package libnbd0");
  CHECK_HAS(complaints, "install or update the package librbd1");
}

}  // namespace
}  // namespace adacsh::test
