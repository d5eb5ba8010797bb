#include "tests/system/support/nucleus_run.hpp"

namespace adacsh::test {
namespace {

const std::filesystem::path samples = ADACSH_SOURCE_DIR "/samples/ADARUN";

Finished run_sample(const std::filesystem::path& deck, const Database& database,
                    const Arguments& options) {
  Arguments command =
      adacsh_command({"run", deck, "--db", database / "db", "--strict", "--format", "json"});
  command.insert(command.end(), options.begin(), options.end());
  return must_run(command);
}

std::uint64_t database_reads(const Json& statistics) {
  return figure(statistics, "/io/ASSO/reads") + figure(statistics, "/io/DATA/reads");
}

}  // namespace

TEST_CASE("the quick start saves most reads of the built-in workload") {
  const Database database(Arguments{});
  const std::filesystem::path deck = samples / "quickstart.adarun";
  const Json with = Json::parse(run_sample(deck, database, {}).out);
  const Json without = Json::parse(run_sample(deck, database, {"--card", "CACHE=NO"}).out);
  CHECK(figure(with, "/nucleus/logical_reads") == figure(without, "/nucleus/logical_reads"));
  CHECK(database_reads(with) * 2 < database_reads(without));
  check_counters_add_up(with);
}

TEST_CASE("every sample deck is faultless, and its script gets hits on a default database") {
  const Database database(Arguments{});
  int scripts = 0;
  for (const auto& entry : std::filesystem::directory_iterator(samples)) {
    std::filesystem::path deck = entry.path();
    CAPTURE(deck.string());
    if (deck.extension() == ".adarun") {
      const Finished checked = must_run(adacsh_command({"check", deck, "--format", "json"}));
      CHECK(Json::parse(checked.out).at("diagnostics").dump() == "[]");
    }
    if (deck.extension() != ".script") continue;
    const Finished finished = run_sample(deck.replace_extension(".adarun"), database,
                                         {"--script", entry.path(), "--set", "direct_io=no",
                                          "--set", "hiperspace_dir=" + database.path().string()});
    CHECK(figure(Json::parse(finished.out), "/cache/reads") > 1000);
    check_counters_add_up(Json::parse(finished.out));
    for (const char* id : {"CSH08W", "CSH22W", "ADAN8S"}) CHECK_LACKS(finished.err, id);
    ++scripts;
  }
  CHECK(scripts >= 7);
}

}  // namespace adacsh::test
