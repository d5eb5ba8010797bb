#include "operator/journal/messages.hpp"

#include <set>

#include <fmt/core.h>

#include "operator/report/value.hpp"
#include "tests/support/check_text.hpp"
#include "tests/support/temp_dir.hpp"

namespace adacsh::test {

TEST_CASE("a console line is id, database, time and one line of text") {
  const Time time{Seconds{1'800'000'000}};
  CHECK(opr::message_line(opr::Message::started, 42, time, "a\nb") ==
        "CSH01I 00042 " + opr::local_time(time) + " a\uFFFDb\n");
  CHECK(opr::local_time(time).starts_with("2027-01-1"));
  CHECK(opr::local_time(time).size() == std::string_view("yyyy-mm-dd hh:mm:ss").size());
}

TEST_CASE("an extension is ADAN8M and a failed allocation ADAN8S") {
  CHECK(opr::find_message("ADAN8M")->message == opr::message_for(EventKind::area_allocated));
  CHECK(opr::find_message("adan8s")->message == opr::message_for(EventKind::allocation_failed));
  CHECK(opr::find_message("ADAN8") == nullptr);
}

TEST_CASE("the messages page has the rows of the catalogue and no others") {
  const std::string page = read_whole_file(ADACSH_SOURCE_DIR "/docs/messages.md");
  std::set<std::string_view> ids;
  for (const opr::MessageRow& row : opr::message_catalogue()) {
    CHECK_MESSAGE(ids.insert(row.id).second, "twice: ", std::string(row.id));
    const std::string line = fmt::format("| `{}` | {} | {} |\n", row.id, row.meaning, row.action);
    CHECK_MESSAGE(page.contains(line), "docs/messages.md lacks:\n", line);
  }
  std::size_t rows = 0;
  for (std::size_t at = 0; (at = page.find("\n| `", at + 1)) != std::string::npos;) ++rows;
  CHECK(rows == ids.size());
}

}  // namespace adacsh::test
