#include "frontends/cli/services/config.hpp"
#include "frontends/cli/services/manager.hpp"
#include "frontends/cli/services/verdict.hpp"
#include "tests/support/check.hpp"
#include "tests/support/check_text.hpp"

namespace adacsh::test {
namespace {

using services::Words;

services::Verdict verdict_on(const std::string& sections) {
  return services::judge("pg", must(opr::parse_document('{' + sections + '}')));
}

}  // namespace

TEST_CASE("a service's configuration is read as systemd reads it") {
  const Words wanted{"--volume", "a b", "--ram", "1G"};
  for (const char* text : {
           "ADACSH_OPTIONS=--volume 'a b' --ram 1G",
           "# ADACSH_OPTIONS=x\r\n;\r\n\r\n  ADACSH_OPTIONS = --volume \"a b\" --ram 1G \r\n",
           "ADACSH_OPTIONS=x\nADACSH_OPTIONS=--volume a\\\\ b \\\n\t--ram 1G\nOTHER=1\n",
           "ADACSH_OPTIONS=\"--volume \\\"a b\\\"\n--ram 1G\"\n",
           "ADACSH_OPTIONS='--volume \"a b\" --ram 1G'\nOTHER='\nADACSH_OPTIONS=x'",
           "\xEF\xBB\xBF# remark\rADACSH_OPTIONS=--volume 'a b' --ram 1G\r",
       }) {
    INFO(text);
    CHECK(must(services::parse_config(text)) == wanted);
  }
  CHECK_HAS(must_fail(services::parse_config("--ram 1G\n")).text, "ADACSH_OPTIONS=");
  CHECK_HAS(must_fail(services::parse_config("\xEF\xBB\xBF"
                                             "ADACSH_OPTIONS=x"))
                .text,
            "order mark");
  CHECK_HAS(must_fail(services::parse_config(std::string("A\0D\0", 4))).text, "UTF-16");
}

TEST_CASE("any printable arguments survive a service's configuration file") {
  const Words words{"--volume", "it's=\\ \"$x\" #;", "", "--card", "CFILE=(3,1)", "é\\"};
  CHECK(must(services::parse_config(services::render_config(words))) == words);
  const Words deck_first{"/my decks/it's", "--ram", "1G"};
  CHECK(must(services::parse_config(services::render_config(deck_first))) == deck_first);
  CHECK(services::escape_path("/dev/adacsh/pg-1.a_b") == "dev-adacsh-pg\\x2d1.a_b");
}

TEST_CASE("status adds up the hits of both tiers, and names the cause of misses") {
  const services::Verdict both = verdict_on(R"("cache": {"reads": 1000, "misses": 1000},
      "engine": {"mode": "wt", "reads": 1000, "read_hits": 500, "dirty_bytes": 8192})");
  CHECK(both.problems.empty());
  CHECK(both.hit_percent == 75);
  CHECK(both.effect == Words{"It helps: 75% of the reads were hits (50% in RAM).",
                             "8 KiB are on the cache device only."});
  CHECK(verdict_on(R"("engine": {"mode": "wb", "writes": 2000})").helps == true);
  CHECK_FALSE(verdict_on(R"("engine": {"mode": "wt", "reads": 999})").helps.has_value());

  for (const auto& [sections, cause] : std::vector<std::pair<std::string, std::string>>{
           {R"("files": [{"state": "disabled"}])", "nothing is cached"},
           {R"("engine": {"reads": 2000})", "still filling"},
           {R"("engine": {"reads": 2000, "evictions": 1})", "--console pg CCURVE"},
           {R"("engine": {"reads": 2000}, "engine_bypasses": {"sequential": 1500})",
            "75% of the requests pass the cache device by, because they are sequential"},
           {R"("files": [{"state": "enabled"}], "cache": {"misses": 2000},
               "spaces": [{"allocation_failures": 1}])",
            "cannot get its memory"}}) {
    const services::Verdict verdict = verdict_on(sections);
    CHECK(verdict.helps == false);
    CHECK_HAS(verdict.effect.back(), cause);
  }
}

TEST_CASE("status names each fault with its remedy") {
  for (const auto& [sections, remedy] : std::vector<std::pair<std::string, std::string>>{
           {R"("origins": [{"name": "a", "state": "down"}])", "Repair the origin"},
           {R"("origins": [{"name": "a", "state": "taken"}])", "adacsh restart pg"},
           {R"("engine": {"state": "failed", "cache_errors": 9})", "--console pg CREPLACE"},
           {R"("engine": {"state": "running", "cache_errors": 1})", "has had errors"},
           {R"("engine": {"damaged_dirty_blocks": 1})", "restore"},
           {R"("engine_volumes": [{"state": "inactive", "dirty_bytes": 4096, "origin": "/b"}])",
            "VADD=/b"}}) {
    const Words problems = verdict_on(sections).problems;
    REQUIRE(problems.size() == 1);
    CHECK_HAS(problems[0], remedy);
  }
}

}  // namespace adacsh::test
