#include <csignal>
#include <filesystem>

#include "server.hpp"

namespace adacsh::test {
namespace {

/// A volume whose first 64 KiB can be made dirty on a cache device.
struct HandedOver {
  HandedOver() { std::filesystem::resize_file(make_image(directory, "cache", 0), 32 * mib); }

  std::string write(const Server& server) const {
    must_run({"qemu-io", "-f", "raw", "-c", "write -P 7 0 64k", server.uri()});
    return std::string(64 * kib, '\7') + before.substr(64 * kib);
  }

  TempDir directory;
  std::string image = make_image(directory, "image", mib);
  std::string before = read_whole_file(image);
  Arguments arguments{"--volume",          image,    "--ram", "4M",    "--cache-device",
                      directory / "cache", "--mode", "wb",    "--set", "cleaning=nop"};
};

TEST_CASE("a handover ends the server without a drain, and the next one goes on") {
  if (!has_programs({"nbdcopy", "qemu-io"})) return;
  const HandedOver volume;
  Server first(volume.arguments);
  const std::string expected = volume.write(first);
  SUBCASE("by command") {
    CHECK(first.opr("handover").out.contains("dirty data"));
    CHECK(!first.program().running());
  }
  SUBCASE("by signal") { first.program().signal(SIGUSR2); }
  CHECK(first.program().wait().status == 0);
  CHECK((read_whole_file(volume.image) == volume.before));

  Server second(volume.arguments);
  CHECK((download(second.uri()) == expected));
  second.stop();
  CHECK((read_whole_file(volume.image) == expected));
}

TEST_CASE("a handover with EXEC starts the next server in the same process") {
  if (!has_programs({"nbdcopy", "qemu-io"})) return;
  const HandedOver volume;
  Server server(volume.arguments);
  const std::string expected = volume.write(server);
  CHECK(server.opr("HANDOVER=EXEC").status == 0);
  REQUIRE(eventually([&] {
    const std::string messages = server.program().err();
    return messages.find("ready:") != messages.rfind("ready:");
  }));
  CHECK(server.program().running());
  CHECK((read_whole_file(volume.image) == volume.before));
  CHECK((download(server.uri()) == expected));
  CHECK(server.opr("ADAEND").status == 0);
}

TEST_CASE("a handover with EXEC is refused if the command line would start another server") {
  const HandedOver volume;
  Server server(volume.arguments);
  CHECK(server.opr("HANDOVER=SOON").err.contains("takes EXEC or no operand"));
  SUBCASE("another volume") {
    REQUIRE(server.opr("VDELETE=image").status == 0);
    REQUIRE(server.opr("VADD=" + make_image(volume.directory, "other", mib)).status == 0);
    CHECK(server.opr("HANDOVER=EXEC").err.contains("the volumes have changed"));
  }
  SUBCASE("no cache device") {
    REQUIRE(server.opr("CDETACH").status == 0);
    CHECK(server.opr("HANDOVER=EXEC").err.contains("the cache device has changed"));
  }
  server.stop();
}

}  // namespace
}  // namespace adacsh::test
