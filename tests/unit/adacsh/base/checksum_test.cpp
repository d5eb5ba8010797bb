#include "adacsh/base/checksum.hpp"

#include <string_view>
#include <vector>

#include "tests/support/check.hpp"

namespace adacsh::test {

TEST_CASE("the checksum is CRC32C") {
  CHECK(crc32c({}) == 0);
  CHECK(crc32c(std::as_bytes(std::span(std::string_view("123456789")))) == 0xE3069283);
  CHECK(crc32c(std::vector(32, std::byte{0})) == 0x8A9136AA);
  CHECK(crc32c(std::vector(32, std::byte{0xFF})) == 0x62A8AB43);
}

TEST_CASE("a checksum taken in two parts is that of the whole") {
  std::vector<std::byte> bytes(5064);
  for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<std::byte>(i * 7 + i / 256);
  const std::span whole(bytes);
  for (const std::size_t cut : {0, 1, 7, 64, 4095, 5064}) {
    CHECK(crc32c(whole.subspan(cut), crc32c(whole.first(cut))) == crc32c(whole));
  }
}

}  // namespace adacsh::test
