#include "adacsh/base/cold_copy.hpp"

#include <cstring>
#include <vector>

#include <doctest/doctest.h>

namespace adacsh {

TEST_CASE("a cold copy is exact at every alignment and length") {
  std::vector<std::byte> source(400);
  for (std::size_t n = 0; n < source.size(); ++n) source[n] = static_cast<std::byte>(n % 251 + 1);
  int wrong = 0;
  for (std::size_t start = 0; start < 64; ++start) {
    for (std::size_t size = 1; size < 300; ++size) {
      std::vector<std::byte> copy(size + 2), expected(size + 2);
      copy_cold(&source[start], std::span(copy).subspan(1, size));
      std::memcpy(&expected[1], &source[start], size);
      wrong += std::memcmp(copy.data(), expected.data(), copy.size()) == 0 ? 0 : 1;
    }
  }
  CHECK(wrong == 0);
}

}  // namespace adacsh
