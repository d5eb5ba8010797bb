#include <fcntl.h>
#include <linux/magic.h>
#include <sys/statfs.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <fstream>

#include "server.hpp"
#include "tests/support/loop_device.hpp"

namespace adacsh::test {
namespace {

/// Two images of 256 blocks, and a kept data space that is freed at the end.
struct Kept {
  ~Kept() {
    run_adacsh({"spaces", "free", name});
    ::unlink(("/dev/shm/adacsh-" + name).c_str());
  }

  Arguments arguments(Arguments more) const {
    more.insert(more.end(), {"--set", "dataspace_name=" + name});
    if (std::ranges::count(more, "--ram") == 0) more.insert(more.end(), {"--ram", "4M"});
    return more;
  }
  /// Serves the first volume, and checks its bytes against `expected`. Returns the messages, and
  /// sets `hits`.
  std::string serve_and_read(const Arguments& more, const std::string& expected) {
    Server server(arguments(more));
    CHECK((download(server.uri()) == expected));
    hits = server.stop()["cache"]["reads"];
    return server.program().err();
  }
  std::string serve_and_read(const std::string& origin, Arguments more = {}) {
    more.insert(more.begin(), {"--volume", origin});
    return serve_and_read(more, read_whole_file(origin));
  }
  nlohmann::json listed() const {
    const Finished list = must_run(adacsh_command({"spaces", "list", "--format", "json"}));
    const auto all = nlohmann::json::parse(list.out);
    for (const auto& space : all["spaces"]) {
      if (space["name"] == name) return space;
    }
    return nullptr;
  }
  bool can_run() const {
    struct statfs file_system{};
    if (::statfs(image.c_str(), &file_system) == 0 && file_system.f_type == TMPFS_MAGIC) {
      skip("the temporary directory is on tmpfs, whose files always start cold");
      return false;
    }
    return has_programs({"nbdcopy"});
  }
  static void scribble_on(const std::string& path, off_t offset) {
    const UniqueFd fd(::open(path.c_str(), O_WRONLY | O_SYNC | O_CLOEXEC));
    REQUIRE(::pwrite(fd.get(), "changed", 7, offset) == 7);
  }

  TempDir directory;
  std::string image = make_image(directory, "a.img", mib);
  std::string other = directory.write("b.img", std::string(mib, 'b'));
  std::string name = "test-" + directory.path().filename().string();
  int hits = 0;
};

}  // namespace

TEST_CASE_FIXTURE(Kept, "a kept data space gives the next start its hits, until it is freed") {
  if (!can_run()) return;
  CHECK_HAS(serve_and_read(image), "starts cold: it is new");
  CHECK(listed()["state"] == "warm");
  CHECK(listed()["bytes"] >= 4 * mib);
  CHECK_HAS(serve_and_read(image), "starts warm, with 256 blocks");
  CHECK(hits == 256);

  // A start that is refused loses nothing, and the order of the volumes does not matter.
  CHECK(run_adacsh(arguments({"serve", "--volume", image, "--socket", other})).status == 1);
  CHECK_HAS(serve_and_read(other, {"--volume", image}), "b.img starts cold");
  CHECK(hits == 0);
  CHECK_HAS(serve_and_read(image, {"--volume", other}), "with 512 blocks");
  CHECK(hits == 256);

  CHECK_HAS(must_run(adacsh_command({"spaces", "free", name})).out, "Freed");
  CHECK(listed().is_null());
  CHECK_HAS(run_adacsh({"spaces", "free", name}).err, "there is no data space");
  CHECK_HAS(run_adacsh({"spaces", "free", "../x"}).err, "no name for a data space");
}

TEST_CASE_FIXTURE(Kept, "a kept data space that is in doubt starts cold, and says why") {
  if (!can_run()) return;
  const std::string folder = "/dev/shm/adacsh-kept-" + name;
  serve_and_read(image);

  scribble_on(image, 500'000);
  CHECK_HAS(serve_and_read(image), "its origin may have changed");
  std::filesystem::rename(other, image);
  CHECK_HAS(serve_and_read(image), "was not served at the last stop");
  scribble_on(folder + "/note", 100);
  CHECK_HAS(serve_and_read(image), "is damaged");
  scribble_on(folder + "/note", 8);
  CHECK_HAS(serve_and_read(image), "a newer adacsh");
  for (const auto& file : std::filesystem::directory_iterator(folder)) {
    if (file.path().filename() != "note") std::filesystem::resize_file(file, 4096);
  }
  CHECK_HAS(serve_and_read(image), "missing or cut short");
  CHECK_HAS(serve_and_read(image, {"--set", "block_size=8K"}), "block_size was 4096 and is 8192");
  CHECK_HAS(serve_and_read(image, {"--set", "block_size=8K", "--ram", "2M"}), "CDATAMAXS was");
  CHECK(hits == 0);

  const std::string in_memory = "/dev/shm/adacsh-" + name;
  std::filesystem::copy_file(image, in_memory);
  serve_and_read(in_memory);
  CHECK_HAS(serve_and_read(in_memory), "changes to its origin cannot be seen");
}

TEST_CASE_FIXTURE(Kept, "a kept data space has one user at a time, and a kill spoils it") {
  if (!can_run()) return;
  serve_and_read(image);
  {
    Server server(arguments({"--volume", image}));
    CHECK(listed()["state"] == "in use");
    CHECK_HAS(run_adacsh({"spaces", "free", name}).err, "another adacsh has");
    CHECK_HAS(run_adacsh(arguments({"serve", "--volume", other, "--socket", directory / "s"})).err,
              "another adacsh has");
    server.program().signal(SIGKILL);
    server.program().wait();
  }
  CHECK(listed()["state"] == "stale");
  CHECK_HAS(serve_and_read(image), "the last stop was not clean");

  std::filesystem::permissions("/dev/shm/adacsh-kept-" + name, std::filesystem::perms::all);
  CHECK_HAS(run_adacsh(arguments({"serve", "--volume", other, "--socket", directory / "s"})).err,
            "open to others");
}

TEST_CASE_FIXTURE(Kept, "a write that stayed in a write-back cache is a change of the volume") {
  if (!can_run()) return;
  const std::string cache = directory / "cache";
  must_run(adacsh_command({"device", "format", cache, "--size", "32M"}));
  const Arguments cached{"--volume", image,   "--cache-device",   cache,   "--mode",
                         "wb",       "--set", "drain_on_stop=no", "--set", "cleaning=nop"};
  serve_and_read(cached, read_whole_file(image));
  CHECK_HAS(serve_and_read(cached, read_whole_file(image)), "starts warm");
  {
    Server unnamed(cached);
    must_run({"nbdcopy", other, unnamed.uri()});
    unnamed.stop();
  }
  CHECK_HAS(serve_and_read(cached, read_whole_file(other)), "may have changed");
}

TEST_CASE_FIXTURE(Kept, "the kernel's counts show a write to a block device between two starts") {
  if (!can_run()) return;
  const auto loop = LoopDevice::attach(image, {});
  if (!loop) return;
  const Arguments volume{"--volume", loop->path()};
  serve_and_read(volume, read_whole_file(image));
  CHECK_HAS(serve_and_read(volume, read_whole_file(image)), "starts warm");
  scribble_on(loop->path(), 500'000);
  CHECK_HAS(serve_and_read(volume, read_whole_file(image)), "may have changed");
}

}  // namespace adacsh::test
