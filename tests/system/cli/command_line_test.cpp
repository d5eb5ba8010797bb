#include <sstream>

#include "tests/system/support/nucleus_run.hpp"

namespace adacsh::test {

TEST_CASE("every subcommand has help with an example, and the command page names its options") {
  CHECK(must_run(adacsh_command({"--version"})).out.starts_with("adacsh "));
  const std::string overview = must_run(adacsh_command({"--help"})).out;
  const std::size_t start = overview.find('\n', overview.find("Subcommands:"));
  std::istringstream lines(overview.substr(start + 1, overview.find("\n\n", start) - start));
  int subcommands = 0;
  for (std::string line; std::getline(lines, line);) {
    if (line.find_first_not_of(' ') != 2) continue;
    const std::string name = line.substr(2, line.find(' ', 2) - 2);
    const std::string help = must_run(adacsh_command({name, "--help"})).out;
    CHECK_HAS(help, "Example:\n");
    CHECK_HAS(help.substr(help.find("Example:")), "adacsh " + name + ' ');
    ++subcommands;
  }
  CHECK(subcommands >= 4);

  const std::string page = read_whole_file(ADACSH_SOURCE_DIR "/docs/commands.md");
  for (const char* name : {"check", "define", "run", "opr"}) {
    std::istringstream words(must_run(adacsh_command({name, "--help"})).out);
    for (std::string word; words >> word;) {
      if (word.starts_with("--")) CHECK_MESSAGE(page.contains(word), name, " ", word);
    }
  }
}

TEST_CASE("wrong usage has status 2 and says what is wrong") {
  const TempDir directory;
  const std::string db = directory / "db";
  const std::vector<std::pair<Arguments, std::string>> cases{
      {{}, "Usage"},
      {{"frobnicate"}, "frobnicate"},
      {{"check"}, "DECK"},
      {{"check", "a", "b"}, "b"},
      {{"check", "a", "--format", "xml"}, "text|json"},
      {{"define", ""}, "DIR"},
      {{"define", db, "--files", "0"}, "from 1 to 5000"},
      {{"define", db, "--files", "1", "--files", "2"}, "once"},
      {{"define", db, "--device", "3391"}, "3390"},
      {{"define", db, "--size", "1.5G"}, "not a size"},
      {{"define", db, "--force=no"}, "force"},
      {{"run", "deck"}, "--db"},
      {{"run", "deck", "--db", db, "--seed", "-1"}, "--seed"},
      {{"run", "-", "--db", db, "--script", "-"}, "standard input"},
      {{"opr", "CSUM"}, "--console"},
  };
  for (const auto& [arguments, cause] : cases) {
    const Finished finished = run_adacsh(arguments);
    CHECK_MESSAGE(finished.status == 2, cause);
    CHECK(finished.out.empty());
    CHECK_HAS(finished.err, cause);
  }
  CHECK(is_empty(directory.path()));
}

TEST_CASE("check shows a deck's meaning and faults, and its status says whether there are errors") {
  const std::string deck = "ADARUN CACHE=YES,CSTORAGE=H,CEXCLUDE=FIND/PHYS\n";
  const Json good =
      Json::parse(must_run(adacsh_command({"check", "-", "--format=json"}), deck).out);
  CHECK(good.at("mode") == "global");
  CHECK(good.at("parameters").at("CCTIMEOUT") == 7200);
  CHECK(good.at("parameters").at("CEXCLUDE") == Json::array({"PHYS", "FIND"}));
  CHECK(good.at("ranges").at(0).at("last").is_null());
  CHECK(good.at("spaces").at(0).at("area_bytes") == 1048576);

  const std::string faulty = deck + "ADARUN CRETRY=\"\x1b[2J\\\xc3\xa9\n";
  const Finished text = run_adacsh({"check", "-"}, faulty);
  CHECK(text.status == 1);
  CHECK_HAS(text.out, "HIPERSPACE");
  CHECK_HAS(text.out, "^");
  CHECK_HAS(text.out, "1 error, ");
  CHECK_LACKS(text.out, "\x1b");
  const Finished json = run_adacsh({"check", "-", "--format", "json"}, faulty);
  CHECK(json.status == 1);
  CHECK(Json::parse(json.out).at("diagnostics").back().at("line") == 2);
}

TEST_CASE("a failure under --format json is one document too") {
  const TempDir directory;
  const std::string missing = directory / "no\x1b\"\xff";
  for (Arguments arguments : std::vector<Arguments>{{"check", missing},
                                                    {"define", directory.write("file", "")},
                                                    {"run", "/dev/null", "--db", missing},
                                                    {"opr", "--console", missing, "CSUM"}}) {
    arguments.insert(arguments.end(), {"--format", "json"});
    const Finished finished = run_adacsh(arguments);
    CHECK(finished.status == 1);
    CHECK(Json::parse(finished.out).at("error").is_string());
    CHECK(finished.err.starts_with("adacsh: "));
    CHECK_LACKS(finished.err, "\x1b");
  }
}

TEST_CASE("define follows its options, and overwrites a database only by force") {
  const TempDir directory;
  const std::string db = directory / "d\"\x1b b";
  Arguments define{"define",   db,    "--size", "4M", "--device", "3380",
                   "--files",  "2",   "--dbid", "12", "--dd",     "DDDATAR1=" + directory / "data",
                   "--format", "json"};
  const Json layout = Json::parse(must_run(adacsh_command(define)).out);
  CHECK(layout.at("database") == Json{{"dbid", 12}, {"device", "3380"}, {"files", 2}});
  CHECK(figure(layout, "/data_sets/1/block_bytes") == 4820);
  CHECK(figure(layout, "/data_sets/1/bytes") == file_size(directory.path() / "data"));
  CHECK(figure(layout, "/data_sets/0/bytes") + figure(layout, "/data_sets/1/bytes") == 4 << 20);

  const Finished again = run_adacsh(define);
  CHECK(again.status == 1);
  CHECK_HAS(again.err, "--force");
  define.emplace_back("--force");
  must_run(adacsh_command(define));
  const Finished run =
      must_run(adacsh_command({"run", "-", "--db", db, "--script", "/dev/null"}), "ADARUN DBID=12");
  CHECK_HAS(run.out, "CSH01I 00012 ");
  CHECK_LACKS(run.out, "\x1b");
}

}  // namespace adacsh::test
