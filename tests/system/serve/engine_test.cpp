#include <sys/stat.h>

#include <csignal>
#include <fstream>

#include <fmt/core.h>

#include "server.hpp"
#include "tests/support/loop_device.hpp"

namespace adacsh::test {
namespace {

/// An origin of 4 MiB and a formatted cache.
struct CachedImage {
  explicit CachedImage(const std::string& cache_size = "8M") {
    must_run(adacsh_command({"device", "format", cache, "--size", cache_size}));
  }

  Arguments serving(const std::string& mode, const Arguments& more = {}) const {
    Arguments arguments{"--volume", origin, "--cache-device", cache, "--mode", mode};
    arguments.insert(arguments.end(), more.begin(), more.end());
    return arguments;
  }
  Finished try_to_serve(Arguments arguments) const {
    arguments.insert(arguments.begin(), {"serve", "--socket", dir / "nbd"});
    return run_adacsh(arguments);
  }
  /// Leaves 64 KiB of the letter A dirty at offset 8192.
  void kill_with_dirty_data() const;
  bool origin_has_it() const {
    return read_whole_file(origin).substr(8192, 64 * kib) == std::string(64 * kib, 'A');
  }

  TempDir dir;
  std::string origin = make_image(dir, "origin.img", 4 * mib);
  std::string cache = dir / "cache.img";
};

void qemu_io(const Server& server, const std::string& command) {
  must_run({"qemu-io", "-f", "raw", "-c", command, server.uri()});
}

void kill_server(Server& server) {
  server.program().signal(SIGKILL);
  server.program().wait();
}

void CachedImage::kill_with_dirty_data() const {
  Server server(serving("wb"));
  qemu_io(server, "write -P 65 8k 64k");
  kill_server(server);
  REQUIRE_FALSE(origin_has_it());
}

void check_refused(const Finished& finished, const std::string& text) {
  INFO(finished.err);
  CHECK(finished.status == 1);
  CHECK(finished.err.contains(text));
}

/// Kills the server under a client's FUA writes, and brings `expected` up to those that were
/// answered. Returns the block of the first that was not.
std::uint64_t kill_under_writes(Server& server, std::string& expected, int round) {
  const auto block_of = [&](std::size_t n) { return (n * 37 + round) % 700; };
  const auto value_of = [&](std::size_t n) { return static_cast<int>((n + round) % 127 + 1); };
  Arguments command{"qemu-io", "-f", "raw", "-t", "writeback", server.uri()};
  for (std::size_t n = 0; n < 8000; ++n) {
    command.insert(command.end(),
                   {"-c", fmt::format("write -f -P {} {} 4k", value_of(n), block_of(n) * 4096)});
  }
  Program client(command);
  REQUIRE(
      eventually([&] { return server.report("CSUM")["engine"]["writes"] > 300 + round * 200; }));
  kill_server(server);
  const std::string out = client.wait().out;
  std::size_t answered = 0;
  for (std::size_t at = 0; (at = out.find("wrote 4096/4096", at)) != std::string::npos; ++at) {
    expected.replace(block_of(answered) * 4096, 4096, 4096, static_cast<char>(value_of(answered)));
    ++answered;
  }
  REQUIRE(answered >= 300);
  return block_of(answered);
}

TEST_CASE("a client that reconnects after kill -9 finds the writes that it has not flushed") {
  if (!has_programs({"qemu-io"})) return;
  for (const char* setting : {"mode=wb", "mode=wo", "mode=wt", "mode=wb,cache_medium=pmem"}) {
    CAPTURE(setting);
    const CachedImage image;
    const std::string socket = image.dir / "nbd";
    // With no directory of the test's own, the staging area is in /dev/shm.
    Arguments command =
        adacsh_command({"serve", "--volume", image.origin, "--cache-device", image.cache,
                        "--socket", socket, "--set", setting, "--set", "autocommit_time=1h"});
    command.insert(command.begin(), {"env", "-u", "ADACSH_STAGING_DIR"});
    std::optional<Program> server(command);
    server->wait_for_message("ready");
    Program client({"qemu-io", "-t", "writeback", "--image-opts",
                    "driver=nbd,reconnect-delay=30,server.type=unix,server.path=" + socket});
    const auto ask = [&](const std::string& request, std::string_view answer) {
      client.type(request + '\n');
      CHECK_MESSAGE(eventually([&] { return client.out().contains(answer); }), client.out());
    };
    ask("write -P 65 8k 4k", "wrote 4096/4096");
    ask("write -P 66 1M 256k", "wrote 262144/262144");
    ask("write -z 1M 512", "wrote 512/512");

    server->signal(SIGKILL);
    server->wait();
    server.emplace(command);
    server->wait_for_message("ready");
    ask("read -P 65 8k 4k", "read 4096/4096");
    ask("read -P 0 1M 512", "read 512/512");
    ask("read -P 66 1025k 255k", "read 261120/261120");
    client.close_input();
    CHECK_FALSE(client.wait().out.contains("verification failed"));
    server->signal(SIGTERM);
    CHECK(server->wait().status == 0);
  }
}

TEST_CASE("a start without the killed server's staging area is refused, and says what to do") {
  if (!has_programs({"qemu-io"})) return;
  const CachedImage image;
  const TempDir staging;
  Server killed(image.serving("wb"), {"env", "ADACSH_STAGING_DIR=" + staging.path().native()});
  qemu_io(killed, "write -P 65 8k 64k");
  kill_server(killed);
  check_refused(image.try_to_serve(image.serving("wb")), "set ADACSH_STAGING_DIR to it");

  SUBCASE("the directory is named") {
    Server(image.serving("wb"), {"env", "ADACSH_STAGING_DIR=" + staging.path().native()}).stop();
    CHECK(std::filesystem::is_empty(staging.path()));
  }
  SUBCASE("the start is forced") {
    Server forced(image.serving("wb", {"--force"}));
    CHECK(forced.program().err().contains("CSH55W"));
    forced.stop();
  }
  CHECK(image.origin_has_it());
}

TEST_CASE("a sparse cache file is allocated at its first use, unless discard is set") {
  for (const bool discard : {false, true}) {
    const CachedImage image;
    for (const std::uint64_t size : {std::uint64_t{0}, 64 * mib})
      std::filesystem::resize_file(image.cache, size);
    Server(image.serving("wb", {"--set", discard ? "discard=yes" : "discard=no"})).stop();
    struct stat status{};
    REQUIRE(::stat(image.cache.c_str(), &status) == 0);
    CHECK((status.st_blocks * 512 >= status.st_size) == !discard);
  }
}

TEST_CASE("what a real client had acknowledged survives kill -9, and nothing is stale") {
  if (!has_programs({"qemu-io", "nbdcopy"})) return;
  const CachedImage image("2M");
  std::string expected = read_whole_file(image.origin);
  int round = 0;
  for (const char* mode : {"wb", "wt", "wo"}) {
    CAPTURE(round);
    Server server(image.serving(mode, {"--set", "cleaning=acp", "--set", "pause_writeback=0"}));
    const std::uint64_t unanswered = kill_under_writes(server, expected, round++) * 4096;
    Server again(image.serving("wb"));
    CHECK(again.program().err().contains("recovered"));
    const std::string seen = download(again.uri());
    expected.replace(unanswered, 4096, seen, unanswered, 4096);
    CHECK((seen == expected));
    CHECK(again.stop()["engine"]["dirty_lines"] == 0);
    CHECK((read_whole_file(image.origin) == expected));
  }
}

TEST_CASE("the cache is warm after a kill, until its origin is changed behind it") {
  if (!has_programs({"qemu-io", "nbdcopy"})) return;
  const CachedImage image;
  Server first(image.serving("wt"));
  qemu_io(first, "read 0 4M");
  qemu_io(first, "write 0 4k");
  kill_server(first);
  Server second(image.serving("wt"));
  CHECK(second.report("CSUM")["engine"]["occupied_lines"] >= 1000);
  kill_server(second);

  std::fstream(image.origin, std::ios::in | std::ios::out).seekp(2 * mib) << "behind its back";
  Server third(image.serving("wt"));
  CHECK(third.program().err().contains("CSH53W"));
  CHECK((download(third.uri()) == read_whole_file(image.origin)));
}

TEST_CASE("an origin with dirty data elsewhere is refused until a drain") {
  if (!has_programs({"qemu-io"})) return;
  const CachedImage image;
  image.kill_with_dirty_data();
  check_refused(image.try_to_serve({"--volume", image.origin}), image.cache);
  const std::string other = make_image(image.dir, "other.img", 4 * mib);
  check_refused(image.try_to_serve({"--volume", other, "--cache-device", image.cache}),
                "is not an origin");
  check_refused(run_adacsh({"device", "drain", image.cache, "--volume", other}),
                "is not an origin");
  check_refused(run_adacsh({"device", "format", image.cache, "--force"}), "64 KiB of dirty data");
  check_refused(run_adacsh({"device", "wipe", image.cache}), "dirty data");
  check_refused(run_adacsh({"device", "format", image.origin}), "has been an origin");

  must_run(adacsh_command({"device", "check", image.cache, "--volume", image.origin}));
  const auto dump = nlohmann::json::parse(
      must_run(adacsh_command({"device", "dump", image.cache, "--format", "json"})).out);
  CHECK((dump["dirty"][0]["first"] == 8192 && dump["dirty"][0]["bytes"] == 64 * kib));
  CHECK(must_run(adacsh_command({"device", "drain", image.cache})).err.contains("100%"));
  CHECK(image.origin_has_it());
  CHECK_FALSE(Server({"--volume", image.origin}).stop().contains("engine"));
  must_run(adacsh_command({"device", "wipe", image.cache}));
  check_refused(run_adacsh({"device", "check", image.cache}), "is no adacsh cache");
}

TEST_CASE("after a forced start without it, a cache can only be abandoned") {
  if (!has_programs({"qemu-io"})) return;
  const CachedImage image;
  image.kill_with_dirty_data();
  Server({"--volume", image.origin, "--force"}).stop();
  check_refused(image.try_to_serve(image.serving("wb")), "not trusted");
  const auto report = nlohmann::json::parse(
      must_run(adacsh_command({"device", "abandon", image.cache, "--format", "json"})).out);
  CHECK(report["abandoned"][0]["last"] == 72 * kib - 1);
  Server(image.serving("wb")).stop();
  CHECK_FALSE(image.origin_has_it());
}

TEST_CASE("an origin whose cache is gone is released by name and by force") {
  if (!has_programs({"qemu-io"})) return;
  const CachedImage image;
  image.kill_with_dirty_data();
  std::filesystem::remove(image.cache);
  check_refused(run_adacsh({"device", "abandon", image.cache}), "--volume ORIGIN --force");
  must_run(adacsh_command({"device", "abandon", image.cache, "--volume", image.origin, "--force"}));
  Server({"--volume", image.origin}).stop();
}

TEST_CASE("the operator switches modes, drains, and replaces the cache under a served volume") {
  if (!has_programs({"qemu-io"})) return;
  const CachedImage image;
  const auto engine = [](const Server& server) { return server.report("CSUM")["engine"]; };
  Server server({"--volume", image.origin});
  server.report("CATTACH=" + image.cache);
  server.report("CSET mode=wb,cleaning=nop");
  qemu_io(server, "write -P 65 8k 64k");
  CHECK((engine(server)["mode"] == "wb" && engine(server)["dirty_lines"] == 16));
  server.report("CFLUSH");
  CHECK(image.origin_has_it());

  qemu_io(server, "write -P 66 1M 4k");
  CHECK(server.opr("CREPLACE=" + image.origin).status == 1);
  server.report("CREPLACE=" + image.dir.write("blank", std::string(2 * mib, '\0')) +
                ",line_size=16K");
  CHECK(engine(server)["line_bytes"] == 16 * kib);
  qemu_io(server, "read -P 66 1M 4k");
  server.report("CRESET");
  CHECK(engine(server)["reads"] == 0);
  const std::string other = make_image(image.dir, "other.img", mib);
  for (const std::string& command :
       Arguments{"VADD=" + other, "VDELETE=other.img", "VADD=" + other, "CDETACH"})
    server.report(command);
  CHECK_FALSE(server.stop().contains("engine"));
}

TEST_CASE("an orderly end drains unless drain_on_stop is off, and HALT does not") {
  if (!has_programs({"qemu-io"})) return;
  const CachedImage image;
  image.kill_with_dirty_data();
  CHECK(
      Server(image.serving("wb", {"--set", "drain_on_stop=no"})).stop()["engine"]["dirty_lines"] ==
      16);
  Server halted(image.serving("wb"));
  halted.opr("HALT");
  CHECK(halted.program().wait().err.contains("are not on the origins"));
  CHECK_FALSE(image.origin_has_it());
  Server(image.serving("wb")).stop();
  CHECK(image.origin_has_it());
}

TEST_CASE("format refuses a file system without --force, and leaves nothing after a failure") {
  if (!has_programs({"mkfs.ext4"})) return;
  const TempDir dir;
  const std::string path = dir.write("fs.img", std::string(4 * mib, '\0'));
  must_run({"mkfs.ext4", "-q", path});
  check_refused(run_adacsh({"device", "format", path}), "ext4");
  must_run(adacsh_command({"device", "format", path, "--force", "--set", "line_size=64K"}));
  check_refused(run_adacsh({"device", "format", dir / "new", "--size", "16K"}), "too small");
  CHECK_FALSE(std::filesystem::exists(dir / "new"));
  must_run(adacsh_command({"device", "format", dir / "new", "--size", "4M", "--set",
                           "metadata_device=" + dir / "tables", "--set", "cache_offset=1M", "--set",
                           "cache_medium=pmem"}));
  CHECK(read_whole_file(dir / "new").find("ADACSHBC") == mib);
  CHECK(read_whole_file(dir / "tables").starts_with("ADACSHBC"));
}

TEST_CASE("the nucleus finds its updates again through a write-back cache, also under CACHE=NO") {
  const TempDir dir;
  must_run(adacsh_command({"define", dir / "db", "--files", "3", "--size", "8M"}));
  must_run(adacsh_command({"device", "format", dir / "cache", "--size", "16M"}));
  const Arguments run{
      "run",
      dir.write("deck", "ADARUN CACHE=NO,LBP=200K\n"),
      "--db",
      dir / "db",
      "--format",
      "json",
      "--script",
      dir.write("script",
                "OPR CSET mode=wb\nA1 file=1 count=500\nL2 file=1\nMIX count=500 threads=2\n")};
  Arguments cached = run;
  cached.insert(cached.end(), {"--cache-device", dir / "cache", "--set", "drain_on_stop=no"});
  for (int round = 0; round < 2; ++round) {
    const auto statistics = nlohmann::json::parse(must_run(adacsh_command(cached)).out);
    CHECK(statistics["nucleus"]["verify_errors"] == 0);
    CHECK((statistics["engine"]["dirty_lines"] > 0 && statistics["engine"]["read_hits"] > 0));
  }
  check_refused(run_adacsh(run), "is not complete");
  must_run(adacsh_command({"device", "drain", dir / "cache"}));
  CHECK(nlohmann::json::parse(must_run(adacsh_command(run)).out)["nucleus"]["verify_errors"] == 0);
}

TEST_CASE("a 4096-sector block device caches one of 512, which is known under a new name") {
  if (!has_programs({"qemu-io"})) return;
  const CachedImage image;
  const Arguments state{"env", "ADACSH_STATE_DIR=" + image.dir / "state"};
  const auto cache = LoopDevice::attach(image.cache, {.sector_bytes = 4096});
  const auto first = LoopDevice::attach(image.origin, {});
  const auto second = LoopDevice::attach(image.origin, {});
  if (!cache || !first || !second) return;
  Server server({"--volume", first->path(), "--cache-device", cache->path(), "--mode", "wb"},
                state);
  qemu_io(server, "read 0 4096");
  qemu_io(server, "write -P 65 512 512");
  kill_server(server);
  Arguments uncached =
      adacsh_command({"serve", "--socket", image.dir / "nbd", "--volume", second->path()});
  uncached.insert(uncached.begin(), state.begin(), state.end());
  check_refused(run_program(uncached), "is not complete");
  Server({"--volume", second->path(), "--cache-device", cache->path()}, state).stop();
  CHECK(read_whole_file(image.origin).substr(512, 512) == std::string(512, 'A'));

  const Arguments cached{"--volume", second->path(), "--cache-device", cache->path()};
  for (const bool changed : {false, true}) {
    if (changed)
      std::fstream(second->path(), std::ios::in | std::ios::out).seekp(2 * mib) << "in the middle";
    CHECK(Server(cached, state).stop()["engine"]["occupied_lines"] == (changed ? 0 : 1));
  }
}

}  // namespace
}  // namespace adacsh::test
