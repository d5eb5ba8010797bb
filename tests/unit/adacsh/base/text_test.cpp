#include "adacsh/base/text.hpp"

#include "adacsh/base/units.hpp"
#include "tests/support/check.hpp"

namespace adacsh::test {

TEST_CASE("sizes take binary units in any letter case") {
  CHECK(must(parse_size("81920")) == 80 * kib);
  CHECK(must(parse_size("80k")) == 80 * kib);
  CHECK(must(parse_size("3MB")) == 3 * mib);
  CHECK(must(parse_size("2GiB")) == 2 * gib);
  CHECK(must(parse_size("1T")) == tib);
}

TEST_CASE("a malformed or overflowing size is refused") {
  for (const char* text : {"", "M", "-1", "1.5G", "4 G", "4X", "4iB", "4GG"}) {
    CHECK(must_fail(parse_size(text)).code == EINVAL);
  }
  CHECK(must_fail(parse_size("16777216T")).code == ERANGE);
  CHECK(must_fail(parse_size("99999999999999999999")).code == ERANGE);
}

TEST_CASE("byte counts show a decimal only when they need one") {
  CHECK(format_bytes(0) == "0 B");
  CHECK(format_bytes(80 * kib) == "80 KiB");
  CHECK(format_bytes(15'003'648) == "14.3 MiB");
}

TEST_CASE("printable text keeps letters and loses what steers a terminal") {
  CHECK(printable("f\u00fcr \U0001F600") == "f\u00fcr \U0001F600");
  CHECK(printable("a\x1b[2J\n") == "a\uFFFD[2J\uFFFD");
  CHECK(printable("\xc2\x9b") == "\uFFFD");
  CHECK(printable("\xff\xc0\x80\xe2\x82") == "\uFFFD\uFFFD\uFFFD\uFFFD\uFFFD");
}

}  // namespace adacsh::test
