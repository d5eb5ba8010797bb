#include "operator/report/report.hpp"

#include <random>

#include <nlohmann/json.hpp>

#include "adacsh/base/text.hpp"
#include "operator/report/parameters.hpp"
#include "operator/report/statistics.hpp"
#include "operator/report/value.hpp"
#include "tests/support/check.hpp"
#include "tests/support/check_text.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {
namespace {

using namespace opr;
using namespace std::chrono_literals;

Section fruit_list() {
  return {"fruit",
          "Fruit",
          Shape::list,
          {{"name", "Name", Place::every_table},
           {"count", "Number\nsold"},
           {"secret", "Secret", Place::nowhere},
           {"bytes", "Size", Place::second_table}},
          {{"pêche", std::uint64_t{1234567}, "x", Bytes{2048}}, {"fig", Value{}, "y", Bytes{5}}}};
}

/// A reader of RFC 4180.
std::vector<std::vector<std::string>> csv_rows(std::string_view text) {
  std::vector<std::vector<std::string>> rows{{""}};
  bool quoted = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (quoted && text.substr(at).starts_with("\"\"")) {
      rows.back().back() += text[++at];
    } else if (text[at] == '"') {
      quoted = !quoted;
    } else if (!quoted && text[at] == ',') {
      rows.back().emplace_back();
    } else if (!quoted && text[at] == '\n') {
      rows.push_back({""});
    } else {
      rows.back().back() += text[at];
    }
  }
  rows.pop_back();
  return rows;
}

}  // namespace

TEST_CASE("text aligns numbers right and words left, by characters") {
  CHECK(render_text({fruit_list()}) ==
        "Fruit\n"
        "            Number\n"
        "  Name        sold\n"
        "  -----  ---------\n"
        "  pêche  1,234,567\n"
        "  fig            -\n"
        "\n"
        "  Name    Size\n"
        "  -----  -----\n"
        "  pêche  2 KiB\n"
        "  fig      5 B\n");
}

TEST_CASE("text leaves out empty lists and sections without a title") {
  Section empty = fruit_list();
  empty.rows.clear();
  CHECK(render_text({empty, lone_field("mode", "file")}).empty());
  CHECK(render_json({empty}) == "{\n  \"fruit\": []\n}\n");
  CHECK(render_csv({empty}) == "name,count,secret,bytes\n");
}

TEST_CASE("values have units for people and none for programs") {
  CHECK(display_text(std::uint64_t{999}) == "999");
  CHECK(display_text(std::uint64_t{100'000}) == "100,000");
  CHECK(display_text(Percent{93.14}) == "93.1%");
  CHECK(display_text(830ns) == "830 ns");
  CHECK(display_text(1500ns) == "1.5 us");
  CHECK(display_text(20'000'000ns) == "20.0 ms");
  CHECK(display_text(std::vector<std::string>{"PHYS", "FIND"}) == "PHYS/FIND");
  CHECK(plain_text(1500ns) == "1500");
  CHECK(plain_text(Bytes{2048}) == "2048");
  CHECK(plain_text(Time{86'461s}) == "1970-01-02T00:01:01Z");
}

TEST_CASE("JSON has an array, an object or top-level fields, as the shape says") {
  Section keyed = fruit_list();
  keyed.key = "by_name";
  keyed.shape = Shape::keyed;
  const auto json = nlohmann::json::parse(render_json({lone_field("n", 2.5), fruit_list(), keyed}));
  CHECK(json.at("n") == 2.5);
  CHECK(json.at("fruit").at(0).at("count") == 1234567);
  CHECK(json.at("fruit").at(1).at("count").is_null());
  CHECK(json.at("by_name").at("fig").dump() == R"({"bytes":5,"count":null,"secret":"y"})");
}

TEST_CASE("CSV is the table of a single list, and otherwise has a line a cell") {
  CHECK(render_csv({fruit_list()}) == "name,count,secret,bytes\npêche,1234567,x,2048\nfig,,y,5\n");
  const std::string cells = render_csv({lone_field("mode", "file"), fruit_list()});
  CHECK(cells.starts_with("section,row,field,value\n,,mode,file\nfruit,1,name,pêche\n"));
  CHECK(cells.ends_with("fruit,2,bytes,5\n"));
}

TEST_CASE("any bytes stay text in every format") {
  const std::string alphabet("=+-@ ,;\"'\\\n\r\t\x1b\0ab\xc3\xa9\xff", 20);
  std::mt19937 random(1);
  for (int round = 0; round < 300; ++round) {
    std::string text(random() % 8, ' ');
    for (char& c : text) c = alphabet[random() % alphabet.size()];
    CAPTURE(round);
    const Report report{{"list", "List", Shape::list, {{"a", "A"}, {"b", "B"}}, {{text, "end"}}}};

    CHECK(nlohmann::json::parse(render_json(report))["list"][0]["a"] == printable(text));
    const std::string safe = printable(text);
    const bool formula = trim(safe).find_first_of("=+-@") == 0 && safe != "-";
    const std::vector<std::vector<std::string>> rows{{"a", "b"},
                                                     {formula ? "'" + safe : safe, "end"}};
    CHECK(csv_rows(render_csv(report)) == rows);
    const std::string shown = render_text(report);
    CHECK(std::ranges::count(shown, '\n') == 4);
    CHECK(shown.find_first_of("\x1b\r\t\xff") == std::string::npos);
  }
}

TEST_CASE("each column of a range shows its own figure") {
  const Usage usage{true,   SpaceType::l64,     Time{60s},         11, 30, 10, 5,
                    25'320, {3, 1ns, 2ns, 3ns}, {4, 4ns, 5ns, 6ns}};
  const std::vector<RangeStatistics> ranges{{7, Part::work2, {Rabn{31}, Rabn{90}}, usage}, {}};
  CHECK(render_csv({range_statistics(ranges)}) ==
        "id,component,first,last,state,space,blocks,bytes,cache_writes,cache_reads,read_excps,"
        "efficiency,last_access,cache_read_min_ns,cache_read_mean_ns,cache_read_max_ns,"
        "excp_min_ns,excp_mean_ns,excp_max_ns\n"
        "7,WORK2,31,90,enabled,L64,5,25320,11,30,10,75,1970-01-01T00:01:00Z,1,2,3,4,5,6\n"
        "0,ASSO,0,0,disabled,DATASPACE,0,0,0,0,0,0,,,,,,,\n");
}

TEST_CASE("text joins files that are defined alike, and JSON keeps them apart") {
  const Settings settings =
      must(parser::parse_deck("ADARUN CACHE=YES,CFILE=(1-9,2,DATA),CFILE=(4,1,DATA)\n")).settings;
  const std::string text = render_text(parameter_report(settings, Parameters::cache, Format::text));
  CHECK_HAS(text, " 1-3  DATA      2");
  CHECK_HAS(text, "   4  DATA      1");
  CHECK_HAS(text, " 5-9  DATA      2");
  const auto json =
      nlohmann::json::parse(render_json(parameter_report(settings, Parameters::all, Format::json)));
  CHECK(json.at("files").size() == 9);
}

TEST_CASE("the operator's guide explains every field of the statistics") {
  const std::string guide = read_whole_file(ADACSH_SOURCE_DIR "/docs/operator.md");
  for (const Section& section : all_statistics({}, {}, Detail::full)) {
    for (const Column& column : section.columns) {
      CHECK_MESSAGE(guide.contains('`' + column.key + '`'), section.key, ".", column.key);
    }
  }
}

}  // namespace adacsh::test
