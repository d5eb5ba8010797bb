#include "support.hpp"

namespace adacsh::test {
namespace {

TEST_CASE("write-back goes on without the origin's server, and drains when that is back") {
  if (!can_test_nbd()) return;
  const TempDir directory;
  const std::string image = make_image(directory, "image", 8 * mib);
  std::string model = read_whole_file(image);
  const std::string cache = make_cache(directory);
  const Arguments host{"env", "ADACSH_STATE_DIR=" + directory / "state"};
  const auto on_host = [&](const Arguments& arguments) {
    return run_program(joined(host, adacsh_command(arguments)));
  };
  Nbdkit far(forgetful(image));
  Server server({"--volume", far.uri(), "--cache-device", cache, "--mode", "wb", "--set",
                 "origin_reconnect_time=0", "--set", "drain_on_stop=no"},
                host);
  const auto client = client_of(server.uri());
  const auto write_and_flush = [&](std::uint64_t offset, char letter) {
    must(write_block(*client, offset, letter));
    must(client->flush());
    model.replace(offset, 4096, block_of(letter));
  };

  far.kill();
  write_and_flush(2 * mib, 'a');
  CHECK(read_text(*client, 2 * mib) == block_of('a'));
  CHECK(server.opr("CFLUSH").status != 0);
  far.restart();
  server.program().wait_for_message("CSH81I");
  CHECK(server.opr("CFLUSH").status == 0);
  CHECK(read_whole_file(image) == model);

  write_and_flush(3 * mib, 'b');
  server.stop();
  CHECK_HAS(on_host({"serve", "--volume", far.uri(), "--socket", directory / "s"}).err,
            "may hold dirty data");
  CHECK(read_whole_file(image) != model);
  CHECK(on_host({"device", "drain", cache, "--volume", far.uri()}).status == 0);
  CHECK(read_whole_file(image) == model);
}

}  // namespace
}  // namespace adacsh::test
