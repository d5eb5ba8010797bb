#include "operator/report/value.hpp"
#include "site.hpp"

namespace adacsh::test {
namespace {

constexpr auto write_letters = "write -P 65 0 64k";
constexpr auto class_header = "IO class id,IO class name,Eviction priority,Allocation\n";

/// Cache 1 in write-back mode, with 16 dirty blocks on each of two cores.
void start_dirty(const Site& site) {
  CHECK_HAS(site.casadm("-S -d cache -c wb"), "Successfully added cache instance 1\n");
  CHECK(site.casadm("-A -i 1 -d one") == "Successfully added core 1 to cache instance 1\n");
  CHECK_HAS(site.casadm("--add-core --cache-id=1 --core-device two -j7"), "core 7");
  site.io("cas1-1", write_letters);
  site.io("cas1-7", write_letters);
}

}  // namespace

TEST_CASE("casadm counts, resets and flushes a cache and each of its cores") {
  if (!all_installed({"qemu-io"})) return;
  const Site site;
  start_dirty(site);
  site.io("cas1-7", "read -P 65 0 8k");
  CHECK(site.casadm("-L -o csv") == "type,id,disk,status,write policy,device\ncache,1," +
                                        site.dir / "cache" + ",Running,wb,-\ncore,1," +
                                        site.dir / "one" + ",Active,-,cas1-1\ncore,7," +
                                        site.dir / "two" + ",Active,-,cas1-7\n");
  auto whole = site.csv("-P -i 1");
  CHECK(whole["Dirty [4KiB Blocks]"] == "32");
  CHECK(whole["Dirty [%]"] == "100.0");
  CHECK(whole["Read hits [Requests]"] == "1");
  CHECK(whole["Write full misses [Requests]"] == "2");
  CHECK(whole["Reads from cache [4KiB Blocks]"] == "2");
  CHECK(whole["Writes to core(s) [4KiB Blocks]"] == "0");
  CHECK(std::stoi(whole["Free [4KiB Blocks]"]) + 32 ==
        std::stoi(whole["Cache Size [4KiB Blocks]"]));
  const std::string table = site.casadm("--stats --cache-id 1 --core-id 7 --filter usage, err");
  CHECK_HAS(table, "| Dirty            |    16 | 100.0 | 4KiB blocks |\n");
  CHECK_HAS(table, "Total errors");
  CHECK_LACKS(table, "Read hits");

  site.casadm("-Z -i 1 -j 7");
  CHECK(site.csv("-P -i 1 -j 7 -f req")["Total requests [Requests]"] == "0");
  CHECK(site.csv("-P -i 1 -j 1 -f req")["Total requests [Requests]"] == "1");
  site.casadm("-Z -i 1");
  CHECK(site.csv("-P -i 1")["Total requests [Requests]"] == "0");
  CHECK(site.ask("CWATCH").rows("windows")[1].count("engine_writes") == 2);

  site.casadm("-E -i 1 -j 7");
  CHECK(site.has_letters("two"));
  CHECK_FALSE(site.has_letters("one"));
  CHECK_HAS(site.refusal("-Q -i 1 -c wt", 2), "--flush-cache");
  site.casadm("-Q -i 1 -c wt -f yes");
  CHECK(site.has_letters("one"));
  CHECK(site.csv("-P -i 1 -f conf")["Write Policy"] == "wt");
}

TEST_CASE("casadm stops a cache, and loads it with its cores and its dirty data") {
  if (!all_installed({"qemu-io"})) return;
  const Site site;
  start_dirty(site);
  site.casadm("-T -i 1 -n");
  CHECK(site.casadm("-L") == "No caches running\n");
  CHECK_FALSE(site.has_letters("one"));
  CHECK_HAS(site.refusal("-S -d cache --force"), "dirty");
  CHECK_HAS(site.refusal("--zero-metadata -d cache"), "dirty");

  site.casadm("-S -d cache --load");
  CHECK(site.csv("-P -i 1")["Dirty [4KiB Blocks]"] == "32");
  site.io("cas1-7", "read -P 65 0 64k");
  CHECK(site.csv("-P -i 1 -j 7")["Read hits [Requests]"] == "1");
  site.casadm("-R -i 1 -j 7");
  CHECK(site.has_letters("two"));
  CHECK(site.csv("-P -i 1")["Core Devices"] == "1");
  CHECK(site.attempt("-T -i 1").err.empty());
  CHECK(site.has_letters("one"));
  site.casadm("--zero-metadata --device cache");
  CHECK_HAS(site.refusal("-S -d cache -l"), "no cache metadata");
  CHECK(std::filesystem::is_empty(site.dir / "state/casadm"));
}

TEST_CASE("casadm loads a cache with the mode, parameters and IO classes that it had") {
  const Site site;
  site.casadm("-S -d cache -c wo");
  site.casadm("-A -i 1 -d one");
  site.casadm("-X -i 1 -n seq-cutoff --promotion-count 2");
  site.casadm("-X -i 1 -n seq-cutoff -j 1 -p always --promotion-count 8");
  site.casadm("-X -i 1 -n cleaning-alru -w 30 -t 5000");
  site.dir.write("classes.csv", std::string(class_header) + "1,metadata&done,,0.25\n");
  CHECK_HAS(site.attempt("-C -C -i 1 -f classes.csv").err, "metadata, which never matches");
  std::filesystem::remove(site.dir / "classes.csv");
  site.ask("CSET migration_threshold=2049,max_age=1500ms,fua=1");
  const auto settings = [&] {
    std::string text = site.casadm("-C -L -i 1") + site.casadm("-G -i 1 -j 1 -n seq-cutoff");
    const opr::Document parameters = site.ask("CPARM");
    for (const auto& [name, value] : parameters.record("parameters")->fields) {
      if (name != "io_classes") text += name + '=' + opr::plain_text(value) + '\n';
    }
    return text;
  };
  const std::string before = settings();
  site.casadm("-T -i 1 -n");
  CHECK(site.attempt("-S -d cache -l").err.empty());
  CHECK(settings() == before);

  site.casadm("-Q -i 1 -c wb");
  site.halt();
  site.casadm("-S -d cache -l");
  CHECK(site.csv("-P -i 1")["Write Policy"] == "wb");
  site.casadm("-T -i 1");
  site.casadm("-S -d cache -l -c pt");
  CHECK(site.csv("-P -i 1")["Write Policy"] == "pt");
  CHECK(site.csv("-P -i 1 -j 1")["Status"] == "Active");  // Though nothing of it is cached.
  site.casadm("-T -i 1");

  std::filesystem::remove_all(site.dir / "state");
  std::filesystem::remove(site.dir / "one");
  const std::string warnings = site.attempt("-S -d cache -l").err;
  CHECK_HAS(warnings, "mode wt and no parameter is restored");
  CHECK_HAS(warnings, "core 1 is dropped");
}

TEST_CASE("casadm shows each core's part in an IO class") {
  if (!all_installed({"qemu-io"})) return;
  const Site site;
  start_dirty(site);
  site.dir.write("classes.csv", std::string(class_header) + "3,request_size:le:8192,1,1\n");
  site.casadm("-C -C -i 1 -f classes.csv");
  site.io("cas1-1", "read 0 4k");
  site.io("cas1-7", "read 1M 8k");
  const auto figures = [&](const std::string& which) {
    auto row = site.csv("-P -i 1 " + which);
    return row["IO class ID"] + ' ' + row["Occupancy [4KiB Blocks]"] + ' ' +
           row["Dirty [4KiB Blocks]"] + ' ' + row["Read hits [Requests]"] + ' ' +
           row["Total requests [Requests]"];
  };
  CHECK(figures("-d 3") == "3 3 1 1 2");
  CHECK(figures("-d 3 -j 1") == "3 1 1 1 1");
  CHECK(figures("-d -j 7") == "3 2 0 0 1");
  CHECK(figures("-d 0 -j 1") == "0 15 15 0 1");
  site.casadm("-Z -i 1 -j 1");
  CHECK(figures("-d 3 -j 1") == "3 1 1 0 0");
  site.casadm("-A -i 1 -d spare");
  CHECK(figures("-d 3 -j 2") == "3 0 0 0 0");

  site.ask("CSET writeback_running=0");
  site.casadm("-Q -i 1 -c wt -f no");
  CHECK_HAS(site.casadm("-L"), "Flushing (5 %)");
}

TEST_CASE("a cache with a missing core is incomplete, and keeps that core's dirty data") {
  if (!all_installed({"qemu-io"})) return;
  const Site site;
  start_dirty(site);
  site.casadm("-T -i 1 -n");
  std::filesystem::rename(site.dir / "two", site.dir / "away");
  SUBCASE("with nothing in its place") {}
  SUBCASE("with another disk in its place") {
    std::filesystem::rename(site.dir / "spare", site.dir / "two");
  }
  CHECK_HAS(site.attempt("-S -d cache -l -c wb").err, "core 7 is inactive");
  auto whole = site.csv("-P -i 1");
  CHECK(whole["Status"] == "Incomplete");
  CHECK(whole["Inactive Dirty [4KiB Blocks]"] == "16");
  CHECK_HAS(site.refusal("-F -i 1"), "inactive core 7");
  CHECK(site.has_letters("one"));
  CHECK_HAS(site.refusal("-T -i 1"), "--no-data-flush");
  CHECK_HAS(site.refusal("--remove-inactive -i 1 -j 7"), "--force");
  CHECK_HAS(site.refusal("--remove-inactive -i 1 -j 1"), "is active");

  std::filesystem::rename(site.dir / "away", site.dir / "two");
  CHECK_HAS(site.casadm("-A -i 1 -d two"), "core 7");
  site.casadm("-F -i 1");
  CHECK(site.has_letters("two"));
}

TEST_CASE("casadm gives up dirty data only when it is forced to") {
  if (!all_installed({"qemu-io"})) return;
  const Site site;
  start_dirty(site);
  site.casadm("-X -i 1 -j 7 -n seq-cutoff -p never");
  CHECK_HAS(site.casadm("-R -i 1 -j 7 -f"), "keeps its dirty data");
  CHECK(site.csv("-P -i 1 -j 7")["Seq cutoff policy"] == "never");
  CHECK(site.csv("-L")["status"] == "Inactive");
  CHECK_HAS(site.casadm("--remove-inactive -i 1 -j 7 -f"), "abandoned");
  CHECK(site.csv("-P -i 1")["Status"] == "Running");
  CHECK_HAS(site.refusal("-A -i 1 -j 7 -d two"), "is not complete");
  site.casadm("-A -i 1 -j 7 -d spare");
  CHECK(site.csv("-P -i 1 -j 7")["Seq cutoff policy"] == "full");
  site.casadm("-T -i 1 -n");
  CHECK_HAS(site.casadm("--zero-metadata -d cache -f"), "Abandoned dirty data");
  CHECK_FALSE(site.has_letters("one"));
  CHECK_FALSE(site.has_letters("two"));
  CHECK_HAS(site.refusal("--zero-metadata -d spare -f"), "no cache metadata");
}

TEST_CASE("casadm finds caches by id, or at a console") {
  const Site site;
  site.casadm("-S -d cache");
  CHECK_HAS(site.refusal("-S -d spare -i 1"), "running already");
  CHECK_HAS(site.casadm("-S -d spare -x 64"), "instance 2");
  CHECK(site.csv("-P -i 2")["Cache line size [KiB]"] == "64");
  CHECK_HAS(site.refusal("-P -i 3"), "cache 3 cannot be reached");
  CHECK_HAS(site.refusal("-T -i 2 --console run/1/console.sock"), "which is cache 1");
  CHECK_HAS(must_run(adacsh_command({"casadm", "--console", site.console(), "-P"})).out, "Running");

  site.casadm("-A -i 1 -d one");
  site.casadm("-A -i 1 -d two");
  CHECK_HAS(site.refusal("-A -i 1 -d two -j 1"), "another --core-id");
  CHECK_HAS(site.refusal("--remove-detached -d one"), "not detached");
  site.ask("CDETACH");
  CHECK_HAS(site.casadm("-L"), "Detached");
  site.casadm("--remove-detached -d one");
  site.casadm("-S -i 1 -d cache -c wa");
  auto again = site.csv("-P -i 1");
  CHECK(again["Core Devices"] == "1");
  CHECK(again["Write Policy"] == "wa");
}

TEST_CASE("casadm sets and gets every parameter, and loads IO classes") {
  const Site site;
  site.casadm("-S -d cache");
  site.casadm("-A -i 1 -d one");
  site.casadm("-A -i 1 -d two");
  const auto check_group = [&](const std::string& name, const char* options, const char* rows) {
    site.casadm("-X -i 1 -n " + name + ' ' + options);
    CHECK(site.casadm("-G -i 1 -o csv -n " + name) == std::string("Parameter name,Value\n") + rows);
  };
  check_group("cleaning", "-p acp", "Cleaning policy type,acp\n");
  check_group("cleaning-alru", "-w 30 -s 121 -b 50 -t 5000",
              "Wake up time [s],30\nStale buffer time [s],121\nFlush max buffers,50\n"
              "Activity threshold [ms],5000\n");
  check_group("cleaning-acp", "--wake-up 20", "Wake up time [ms],20\nFlush max buffers,128\n");
  check_group("promotion", "--policy nhit", "Promotion policy type,nhit\n");
  check_group("promotion-nhit", "-t 5 -o 10", "Insertion threshold,5\nPolicy trigger [%],10\n");
  check_group("seq-cutoff -j 2", "-t 4096",
              "Sequential cutoff threshold [KiB],4096\nSequential cutoff policy,full\n"
              "Sequential cutoff promotion request count threshold,8\n");
  check_group("seq-cutoff", "-p never --promotion-count 3",
              "Sequential cutoff threshold [KiB],1024\nSequential cutoff policy,never\n"
              "Sequential cutoff promotion request count threshold,3\n");
  CHECK_HAS(site.casadm("\u2013G \u2013-name seq-cutoff -i 1 -j 2 -o csv"),
            "4096\nSequential cutoff policy,never\n"
            "Sequential cutoff promotion request count threshold,3\n");
  site.casadm("-R -i 1 -j 2");
  site.casadm("-A -i 1 -d spare");
  CHECK(site.csv("-P -i 1 -j 2")["Seq cutoff threshold [KiB]"] == "1024");

  const std::string classes =
      "IO class id,IO class name,Eviction priority,Allocation\n"
      "0,unclassified,22,1.00\n3,request_size:le:4096,,0.25\n";
  site.dir.write("it's,classes.csv", classes);
  site.casadm("-C -C -i 1 -f it's,classes.csv");
  site.dir.write("bad.csv", classes + "4,lba:ge:1,256,1\n");
  CHECK_HAS(site.refusal("--io-class --load-config -i 1 --file bad.csv"), "line 4");
  CHECK(site.casadm("-C -L -i 1 -o csv") == classes);
  CHECK(site.csv("-P -i 1 -d")["Eviction priority"] == "Pinned");
  CHECK(site.csv("-P -i 1 -d 0")["IO class name"] == "unclassified");
  CHECK_HAS(site.refusal("-P -i 1 -d 4"), "no IO class 4");
}

TEST_CASE("casadm has help for each command, and explains wrong usage") {
  const Site site;
  const std::string page = read_whole_file(ADACSH_SOURCE_DIR "/docs/casadm.md");
  const std::string help = site.casadm("-H");
  for (std::size_t at = help.find("Commands:");
       (at = help.find("--", at + 2)) < help.find("--help");) {
    const std::string command = help.substr(at, help.find(' ', at) - at);
    CHECK_HAS(site.casadm(command + " -H"), "Usage: casadm " + command);
    CHECK_HAS(page, command);
  }
  CHECK(site.csv("-V")["Name"] == "adacsh");
  for (const auto& [line, cause] :
       std::map<std::string, std::string>{{"", "give a command"},
                                          {"--stop", "no command"},
                                          {"-T", "--cache-id"},
                                          {"-T -i", "needs ID"},
                                          {"-T -i 1 -i 2", "only once"},
                                          {"-T -i 16385", "16384"},
                                          {"-T -i 1 -z", "'-z'"},
                                          {"-S -d cache -x 12", "4|8|16"},
                                          {"-S -d cache -l -f", "--load"},
                                          {"-P -i 1 -f use", "usage"},
                                          {"-C -i 1", "--load-config"},
                                          {"-X -i 1 -n cleaning", "--policy"},
                                          {"-X -i 1 -n cleaning-acp -w 10001", "10000"}}) {
    CHECK_HAS(site.refusal(line, 2), cause);
  }
}

}  // namespace adacsh::test
