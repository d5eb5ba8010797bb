#include <unistd.h>

#include "support.hpp"

namespace adacsh::test {

TEST_CASE("NBD passes on the sector size of its origin") {
  if (!can_test_nbd() || !has_programs({"nbdinfo"})) return;
  Nbdkit far({"--filter=blocksize-policy", "memory", "1M", "blocksize-minimum=4K"});
  Server server({"--volume", far.uri()});
  const auto info = nlohmann::json::parse(must_run({"nbdinfo", "--json", server.uri()}).out);
  CHECK(info["exports"][0]["block_size_minimum"] == 4096);
  server.stop();
}

TEST_CASE(
    "a remote origin stays warm in RAM only over a handover, and only if its ends are alike") {
  if (!can_test_nbd() || !has_programs({"nbdcopy"})) return;
  const TempDir dir;
  const std::string name = "test-" + dir.path().filename().string();
  Nbdkit far({"file", make_image(dir, "image", mib)});
  const auto hits_of_run = [&](const std::string& ending) {
    Server server({"--volume", far.uri(), "--ram", "4M", "--set", "dataspace_name=" + name});
    CHECK((download(server.uri()) == read_whole_file(dir / "image")));
    const int hits = server.report("CSUM")["cache"]["reads"];
    CHECK(server.opr(ending).status == 0);
    CHECK(server.program().wait().status == 0);
    return hits;
  };
  CHECK(hits_of_run("HANDOVER") == 0);
  CHECK(hits_of_run("ADAEND") == 256);
  CHECK(hits_of_run("HANDOVER") == 0);
  must(write_block(*client_of(far.uri()), 0, 'x'));
  CHECK(hits_of_run("ADAEND") == 0);
  run_adacsh({"spaces", "free", name});
  ::unlink(("/dev/shm/adacsh-" + name).c_str());
}

}  // namespace adacsh::test
