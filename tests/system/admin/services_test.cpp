// create, status, restart and remove, under ADACSH_ROOT. tests/guest/long/systemd has a real
// systemd.

#include <csignal>

#include <nlohmann/json.hpp>

#include "adacsh/base/units.hpp"
#include "site.hpp"

namespace adacsh::test {
namespace {

/// A root directory with the blank files `disk` and `cache`, and without systemd.
struct Machine {
  Machine() {
    for (const char* folder : {"etc/adacsh", "run/adacsh/pg", "bin"}) {
      std::filesystem::create_directories(root / folder);
    }
    for (const char* name : {"disk", "cache"}) {
      std::filesystem::resize_file(root.write(name, ""), 16 * mib);
    }
  }

  Arguments command(const Arguments& arguments) const {
    Arguments words{"env",
                    "-C",
                    root.path(),
                    "ADACSH_ROOT=" + root.path().native(),
                    "ADACSH_STATE_DIR=" + root / "state",
                    "PATH=" + root / "bin" + ":/usr/bin"};
    std::ranges::copy(adacsh_command(arguments), std::back_inserter(words));
    return words;
  }
  std::string output(const Arguments& arguments) const { return must_run(command(arguments)).out; }
  std::string refusal(const Arguments& arguments, int status = 1) const {
    const Finished finished = run_program(command(arguments));
    CHECK_MESSAGE(finished.status == status, finished.out, finished.err);
    return finished.out + finished.err;
  }

  /// Puts a systemctl in PATH that starts nothing, and fails if its first argument is `failing`.
  void pretend_systemd(const std::string& failing = "nothing") const {
    std::filesystem::create_directories(root / "run/systemd/system");
    const auto script = [&](const std::string& name, const std::string& text) {
      permissions(std::filesystem::path(root.write("bin/" + name, "#!/bin/sh\n" + text)),
                  std::filesystem::perms::owner_all);
    };
    script("systemctl",
           "echo \"$*\" >>calls; [ $1 != show ] || echo loaded; [ $1 != " + failing + " ]");
    script("journalctl", "echo 'adacsh: the last words'");
  }

  /// Configures the service pg in mode wb, and gives the command that its unit would run.
  Arguments configure() const {
    root.write("etc/adacsh/pg.conf", "ADACSH_OPTIONS=--volume pg=disk --cache-device cache\n");
    return command({"serve", "--volume", "pg=disk", "--cache-device", "cache", "--mode", "wb",
                    "--set", "cleaning=nop", "--socket", "nbd", "--console",
                    "run/adacsh/pg/console.sock"});
  }
  void write_letters() const {
    must_run(
        {"qemu-io", "-f", "raw", "-c", "write -P 65 0 64k", "nbd+unix:///?socket=" + root / "nbd"});
  }
  bool has_letters() const {
    return read_whole_file(root / "disk").starts_with(std::string(64 * kib, 'A'));
  }
  bool has(const std::string& file) const { return std::filesystem::exists(root / file); }

  TempDir root;
};

}  // namespace

TEST_CASE("create checks everything first, and without systemd says what to run") {
  const Machine machine;
  const auto create = [&](Arguments more, int status = 1) {
    more.insert(more.begin(), {"create", "pg", "--volume", "pg=disk"});
    return machine.refusal(more, status);
  };
  CHECK_HAS(machine.refusal({"create", "../pg", "--volume", "disk"}, 2), "a service's name");
  CHECK_HAS(machine.refusal({"create", "pg"}, 2), "--volume is required");
  CHECK_HAS(create({"--volume", "a b=cache"}, 2), "a disk's name");
  CHECK_HAS(create({"--volume", "pg=cache"}, 2), "two volumes");
  CHECK_HAS(create({"--force"}, 2), "--force");
  CHECK_HAS(create({"-"}, 2), "standard input");
  CHECK_HAS(create({"--set", "hiperspace_dir=bin"}, 2), machine.root / "bin");
  CHECK_HAS(create({"--card", "CBUFNO=many"}), "the cards have");
  CHECK_HAS(create({"--ram", "8T"}), "--ram");
  CHECK_HAS(create({"--volume", "missing"}), "No such file");
  CHECK_HAS(create({"--cache-device", "disk"}), "in use");
  CHECK_HAS(create({"--cache-device", machine.root.write("used", std::string(8 * mib, 'x'))}),
            "format");

  const std::string advice = create({"--cache-device", "cache", "--card", "CFILE=(1,1)"});
  CHECK_HAS(advice, "adacsh serve --volume pg=" + machine.root / "disk" + " --cache-device " +
                        machine.root / "cache" + " --card 'CFILE=(1,1)' --block-device");
  CHECK(read_whole_file(machine.root / "cache") == std::string(16 * mib, '\0'));
  CHECK_FALSE(machine.has("etc/adacsh/pg.conf"));

  machine.root.write("etc/fstab", machine.root / "disk" + " /srv ext4 loop 0 0\n");
  CHECK_HAS(create({}), "on /srv");
  machine.root.write("etc/adacsh/old.conf", "ADACSH_OPTIONS=--volume ./disk");
  CHECK_HAS(create({}), "belongs to the service old");
  machine.configure();
  CHECK_HAS(create({}), "already");
}

TEST_CASE("create gives systemd a unit and an fstab line without an ordering cycle") {
  if (!all_installed({"systemd-analyze"})) return;
  const Machine machine;
  machine.pretend_systemd("start");
  const Arguments create{"create", "pg", "--volume", "pg-1=disk", "--format", "json"};
  const std::string failure = machine.refusal(create);
  if (failure.contains("cannot make block devices")) return skip(failure);
  CHECK_HAS(failure, "the last words");
  CHECK_FALSE(machine.has("etc/adacsh/pg.conf"));
  CHECK_FALSE(machine.has("etc/systemd/system/adacsh@pg.service.d"));

  machine.pretend_systemd();
  const std::string line =
      nlohmann::json::parse(machine.output(create)).at("disks").at(0).at("fstab");
  CHECK(read_whole_file(machine.root / "calls").ends_with("enable adacsh@pg.service\n"));
  machine.root.write("etc/fstab", line + '\n');
  const std::string script = R"(
        mkdir -p units/adacsh@.service.d
        cp "$1/adacsh@.service" units && cp "$1/10-boot.conf" units/adacsh@.service.d
        sed -i -E "s|^(Exec[A-Za-z]+=-?)adacsh|\1$2|" $(find units etc/systemd -type f)
        SYSTEMD_FSTAB=$PWD/etc/fstab SYSTEMD_PROC_CMDLINE= SYSTEMD_SYSFS_CHECK=0 \
          /lib/systemd/system-generators/systemd-fstab-generator "$PWD"/{units,units,units} 2>/dev/null
        ls units/srv-pg*.mount >/dev/null &&
          SYSTEMD_UNIT_PATH=$PWD/etc/systemd/system:$PWD/units:/lib/systemd/system \
          systemd-analyze verify --man=no adacsh@pg.service local-fs.target)";
  const auto verify = [&] {
    return run_program({"env", "-C", machine.root.path(), "bash", "-c", script, "bash",
                        std::string(ADACSH_SOURCE_DIR) + "/packaging", adacsh_command({}).front()});
  };
  const Finished verified = verify();
  CHECK(verified.status == 0);
  CHECK_MESSAGE(verified.err.empty(), verified.err);
  // The packaged order, which the drop-in replaces, does make a cycle.
  const std::string drop_in = machine.root / "etc/systemd/system/adacsh@pg.service.d/";
  std::filesystem::rename(drop_in + "10-boot.conf", drop_in + "20-other.conf");
  std::filesystem::create_directory(machine.root / "units/local-fs.target.wants");
  std::filesystem::create_symlink("../adacsh@.service",
                                  machine.root / "units/local-fs.target.wants/adacsh@pg.service");
  CHECK_HAS(verify().err, "ordering cycle");
}

TEST_CASE("status, restart and remove reach a server by its name") {
  if (!all_installed({"qemu-io"})) return;
  const Machine machine;
  CHECK_HAS(machine.output({"status"}), "no service");
  CHECK_HAS(machine.refusal({"status", "pg"}), "no service pg");
  CHECK_HAS(machine.refusal({"restart", "pg"}), "HANDOVER=EXEC");
  CHECK_HAS(machine.refusal({"remove", "pg"}), "ADAEND");
  const Arguments serve = machine.configure();
  CHECK_HAS(machine.refusal({"status"}), "pg: stopped");

  Program server(serve);
  server.wait_for_message("ready");
  machine.write_letters();
  CHECK_HAS(machine.output({"opr", "--console", "pg", "VLIST"}), "disk");
  CHECK_HAS(machine.output({"top", "--console", "pg", "--count", "1"}), "wb");
  CHECK_HAS(machine.output({"casadm", "--console", "pg", "--list-caches"}), "wb");
  CHECK(machine.output({"status", "pg"}) ==
        "pg: healthy\n  Volume pg is disk, 16 MiB.\n"
        "  There have been too few requests to tell whether it helps.\n"
        "  64 KiB are on the cache device only.\n");

  machine.output({"restart", "pg"});
  CHECK_HAS(server.err(), "HANDOVER");
  const auto status = nlohmann::json::parse(machine.output({"status", "--format", "json"}));
  CHECK(status.at("services").at(0).at("dirty_bytes") == 64 * kib);

  machine.root.write("etc/adacsh/pg.conf", "ADACSH_OPTIONS=--volume pg=disk\n");
  CHECK_HAS(machine.refusal({"status"}), "does not name it");
  machine.configure();
  CHECK_FALSE(machine.has_letters());
  CHECK_HAS(machine.output({"remove", "pg"}), "disk is complete");
  CHECK(server.wait().status == 0);
  CHECK(machine.has_letters());
  CHECK_FALSE(machine.has("etc/adacsh/pg.conf"));
  CHECK_LACKS(machine.output({"device", "dump", "cache"}), machine.root / "disk");
}

TEST_CASE("remove drains what a killed server left, and keeps a service whose cache is missing") {
  if (!all_installed({"qemu-io"})) return;
  const Machine machine;
  Program server(machine.configure());
  server.wait_for_message("ready");
  machine.write_letters();
  server.signal(SIGKILL);
  server.wait();
  CHECK_HAS(machine.refusal({"status"}), "pg: stopped");

  for (const std::string file : {"cache", "disk"}) {
    std::filesystem::rename(machine.root / file, machine.root / "away");
    CHECK_HAS(machine.refusal({"remove", "pg"}), "pg was not removed");
    CHECK_HAS(machine.refusal({"hook", "await-devices", "pg", "0"}), file + " is not there");
    Program waiting(machine.command({"hook", "await-devices", "pg"}));
    waiting.wait_for_message("waiting");
    std::filesystem::rename(machine.root / "away", machine.root / file);
    CHECK(waiting.wait().status == 0);
  }
  machine.output({"remove", "pg"});
  CHECK(machine.has_letters());
}

TEST_CASE("udev is told to hide the origin of a disk, and no other device") {
  const Machine machine;
  const auto properties = [&](const std::string& links) {
    Arguments words = machine.command({"hook", "udev"});
    words.insert(words.begin(), {"env", "DEVNAME=/dev/sdb", "DEVLINKS=" + links});
    return must_run(words).out;
  };
  const std::string links = "/dev/disk/by-uuid/1 /dev/disk/by-id/a /dev/disk/by-label/b";
  machine.root.write("etc/adacsh/a.conf", "ADACSH_OPTIONS=--volume /dev/disk/by-id/a");
  machine.root.write("etc/adacsh/b.conf", "ADACSH_OPTIONS=--volume /dev/sdb --block-device");
  machine.root.write("etc/adacsh/c.conf", "ADACSH_OPTIONS=--nonsense");
  CHECK(properties(links).empty());
  CHECK(properties("/dev/disk/by-uuid/1") == "ADACSH_ORIGIN_OF=b\nADACSH_LINKS=\n");
  machine.root.write("etc/adacsh/d.conf",
                     "ADACSH_OPTIONS=--volume /dev/disk/by-id/a --block-device");
  CHECK(properties(links) == "ADACSH_ORIGIN_OF=d\nADACSH_LINKS=disk/by-id/a\n");
}

}  // namespace adacsh::test
