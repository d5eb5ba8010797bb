#include <sys/stat.h>

#include <csignal>

#include "server.hpp"

namespace adacsh::test {

TEST_CASE("nbdinfo sees every export, the first as the default, and what each can do") {
  if (!has_programs({"nbdinfo"})) return;
  const TempDir dir;
  Server server({"--volume", make_image(dir, "first.img", 12345), "--volume",
                 "log=" + make_image(dir, "b", 8192) + ",ro", "--volume", dir.write("empty", ""),
                 "--set", "block_size=16K"});
  const auto exports =
      nlohmann::json::parse(must_run({"nbdinfo", "--json", "--list", server.uri()}).out)["exports"];
  REQUIRE(exports.size() == 3);
  CHECK(exports[0]["export-name"] == "first.img");
  for (const char* ability :
       {"can_flush", "can_fua", "can_trim", "can_zero", "can_cache", "can_multi_conn"}) {
    CHECK(exports[0][ability] == true);
  }
  CHECK(exports[0]["is_read_only"] == false);
  CHECK(exports[0]["block_size_minimum"] == 1);
  CHECK(exports[0]["block_size_preferred"] == 16384);
  CHECK(exports[0]["block_size_maximum"] == 32 * mib);
  CHECK(exports[1]["export-name"] == "log");
  CHECK(exports[1]["is_read_only"] == true);
  CHECK(exports[2]["export-size"] == 0);
  CHECK(must_run({"nbdinfo", "--size", server.uri()}).out == "12345\n");
  CHECK(run_program({"nbdinfo", server.uri("other")}).status != 0);

  struct stat socket{};
  const std::string path = server.uri().substr(server.uri().find('=') + 1);
  REQUIRE(::stat(path.c_str(), &socket) == 0);
  CHECK((socket.st_mode & (S_IRWXG | S_IRWXO)) == 0);
  server.stop();
  CHECK_FALSE(std::filesystem::exists(path));
}

TEST_CASE("nbdcopy and qemu-img agree with a volume of an odd size, which is cached in place") {
  if (!has_programs({"nbdcopy", "qemu-img"})) return;
  const TempDir dir;
  const std::string origin = make_image(dir, "origin", 5'000'003);
  const std::string source = make_image(dir, "source", 5'000'003);
  Server server({"--volume", origin, "--ram", "8M"});
  CHECK((download(server.uri()) == read_whole_file(origin)));
  const auto cold_reads = server.report("CSUM")["io"]["DATA"]["reads"];

  must_run({"nbdcopy", "--flush", "--connections=4", "--threads=4", source, server.uri()});
  must_run({"qemu-img", "compare", "-f", "raw", "-F", "raw", source, server.uri()});
  const auto statistics = server.stop();
  CHECK(statistics["io"]["DATA"]["reads"] == cold_reads);
  CHECK(statistics["files"][0]["blocks"] == 1221);
  CHECK((read_whole_file(origin) == read_whole_file(source)));
}

TEST_CASE("qemu-io writes, zeroes and discards at any alignment") {
  if (!has_programs({"qemu-io", "nbdcopy"})) return;
  for (const std::string block_size : {"4K", "64K"}) {
    const TempDir dir;
    const std::string origin = make_image(dir, "origin", mib);
    std::string model = read_whole_file(origin);
    Server server({"--volume", origin, "--ram", "2M", "--set", "block_size=" + block_size});
    download(server.uri());

    Arguments command{"qemu-io", "-f", "raw", "--discard=unmap", server.uri()};
    for (const char* step :
         {"write -P 65 1001 9000", "write -f -P 66 70000 3", "write -z 4000 5000",
          "write -z -u 130001 200000", "discard 500224 99840", "flush", "read -P 65 1001 2999",
          "read -P 0 4000 5000"}) {
      command.insert(command.end(), {"-c", step});
    }
    must_run(command);
    model.replace(1001, 9000, 9000, 'A').replace(70000, 3, "BBB");
    model.replace(4000, 5000, 5000, '\0').replace(130001, 200000, 200000, '\0');
    model.replace(500224, 99840, read_whole_file(origin), 500224, 99840);
    CHECK((download(server.uri()) == model));
    CHECK((read_whole_file(origin) == model));
  }
}

TEST_CASE("fio verifies mixed writes on two connections through a cache that is too small") {
  if (!has_programs({"fio"})) return;
  const TempDir dir;
  Server server(
      {"--volume", make_image(dir, "origin", 8 * mib), "--ram", "2M", "--card", "CBUFNO=2"});
  must_run({"fio", "--name=verify", "--ioengine=nbd", "--uri=" + server.uri(), "--rw=randrw",
            "--bsrange=512-32k", "--iodepth=32", "--numjobs=2", "--size=4M",
            "--offset_increment=4M", "--loops=2", "--fsync=500", "--verify=crc32c",
            "--verify_state_save=0"});
  const auto statistics = server.stop();
  CHECK(statistics["cache"]["reads"] > 0);
  CHECK(statistics["io"]["DATA"]["reads"] > 0);
}

TEST_CASE("a killed client harms no other, and SIGTERM under load keeps every answered write") {
  if (!has_programs({"fio", "qemu-io"})) return;
  const TempDir dir;
  const std::string origin = make_image(dir, "origin", 4 * mib);
  Server server({"--volume", origin, "--ram", "1M"});
  const Arguments load{"fio",       "--name=load",   "--ioengine=nbd", "--uri=" + server.uri(),
                       "--thread",  "--rw=randread", "--iodepth=32",   "--time_based",
                       "--size=4M", "--runtime=60"};
  const auto await_load = [&] {
    const auto reads = [&] { return server.report("CSUM")["io"]["DATA"]["reads"].get<int>(); };
    const int before = reads();
    REQUIRE(eventually([&] { return reads() > before + 200; }));
  };
  Program victim(load);
  await_load();
  victim.signal(SIGKILL);
  victim.wait();

  const Program survivor(load);
  await_load();
  must_run({"qemu-io", "-f", "raw", server.uri(), "-c", "write -P 65 100 5000"});
  server.stop();
  CHECK(read_whole_file(origin).substr(100, 5000) == std::string(5000, 'A'));
}

TEST_CASE("--read-only keeps every volume as it is") {
  if (!has_programs({"qemu-io", "nbdcopy"})) return;
  const TempDir dir;
  const std::string first = make_image(dir, "first", 8192);
  Server server({"--volume", first, "--read-only"});
  CHECK_HAS(server.opr("VADD=" + make_image(dir, "second", 8192)).out, "read-only");
  CHECK(run_program({"qemu-io", "-f", "raw", server.uri(), "-c", "write 0 512"}).status != 0);
  CHECK((download(server.uri()) == read_whole_file(first)));
}

}  // namespace adacsh::test
